package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/files"
)

func TestOnlyJobsOfOnePassReadAroundTheCache(t *testing.T) {
	const size = 64 << 20
	src, out := t.TempDir(), t.TempDir()
	path := filepath.Join(src, "large.bin")
	writeRandomFile(t, path, size)
	file := infallible(files.Open(path, false))
	defer file.Close()
	readsDirectly := func(args ...string) bool {
		if files.SyncFiles([]string{path}) != nil || files.Evict(path) != nil || !file.IsCold(size) {
			t.Skip("this file system keeps its files cached")
		}
		return strings.Contains(strings.Join(traced(t, "/^open", args...), "\n"), "O_DIRECT|")
	}
	if !readsDirectly("digest", "--memory=96MiB", src) || readsDirectly("digest", "--memory=95MiB", src) {
		t.Error("direct reads do not start at a budget of 96 MiB")
	}
	if !readsDirectly("encode", "--no-sync", src, out) {
		t.Error("encode read through the cache")
	}
	back := t.TempDir()
	micebatch(t, nil, "decode", "--no-sync", out, back)
	expect(t, 0, command(nil, "cmp", path, filepath.Join(back, "large.bin")))

	infallible(0, os.Chmod(path, 0o600)) // which changes its stamp
	if readsDirectly("encode", "--no-sync", src, out) {
		t.Error("a comparison left the file cold, though it might have had to be encoded")
	}
}
