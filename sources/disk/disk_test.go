//go:build unix

package disk_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sources/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listing(t *testing.T, source sources.Source) (lines []string) {
	for object, err := range source.List(t.Context(), "") {
		must(t, err)
		switch {
		case object.Err != nil:
			lines = append(lines, object.Key+" failed")
		case object.Ignored != "":
			lines = append(lines, object.Key+" "+string(object.Ignored))
		default:
			lines = append(lines, object.Key)
		}
	}
	return lines
}

func TestListsLinksAndSpecialFiles(t *testing.T) {
	top := testkit.Tree{"src/a.b": "", "src/a/x": "", "src/a0": "", "src/out/y": "", "src/.micebatch/z": "", "src/pruned/p": "", "far/f": "", "far/out2/g": ""}.Write(t, t.TempDir())
	root := filepath.Join(top, "src")
	for name, target := range map[string]string{"a/up": "..", "dangling": "nowhere", "file": "a0", "far": "../far", "intoOut": "out/y"} {
		must(t, os.Symlink(target, filepath.Join(root, name)))
	}
	must(t, syscall.Mkfifo(filepath.Join(root, "fifo"), 0o644))
	options := disk.Options{Skip: []string{filepath.Join(root, "out"), filepath.Join(top, "far/out2")}, Prune: func(folder string) bool { return folder == "pruned" }}

	link, special := " "+string(sources.Link), " "+string(sources.SpecialFile)
	want := []string{"a.b", "a/up" + link, "a/x", "a0", "dangling" + link, "far" + link, "fifo" + special, "file" + link, "intoOut" + link}
	if got := listing(t, disk.New(root, options)); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
	if object, err := disk.New(root, options).Stat(t.Context(), "far/f"); err != nil || object.Ignored != sources.Link {
		t.Errorf("below a link: %+v, %v", object, err)
	}
	for _, key := range []string{"out/y", "a", "a0/x"} {
		if _, err := disk.New(root, options).Stat(t.Context(), key); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: %v", key, err)
		}
	}

	options.FollowSymlinks = true
	want = []string{"a.b", "a/up/ " + string(sources.LinkLoop), "a/x", "a0", "dangling failed", "far/f", "fifo" + special, "file"}
	if got := listing(t, disk.New(root, options)); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestNameThatIsNotUTF8FailsAlone(t *testing.T) {
	root := testkit.Tree{"z": ""}.Write(t, t.TempDir())
	if err := os.WriteFile(filepath.Join(root, "caf\xe9"), nil, 0o644); err != nil {
		t.Skip("this file system has only UTF-8 names")
	}
	if got := listing(t, disk.New(root, disk.Options{})); !slices.Equal(got, []string{"caf\xe9 failed", "z"}) {
		t.Errorf("%q", got)
	}
}

func TestKeysCannotLeaveTheRoot(t *testing.T) {
	top := testkit.Tree{"secret": "x", "src/a": ""}.Write(t, t.TempDir())
	source := disk.New(filepath.Join(top, "src"), disk.Options{})
	for _, key := range []string{"../secret", "a/../../secret", top + "/secret", "", ".", "a//b", "a\x00"} {
		_, statErr := source.Stat(t.Context(), key)
		_, openErr := source.Open(t.Context(), sources.Object{Key: key}, sources.Forward, 0)
		if statErr == nil || openErr == nil || errors.Is(statErr, fs.ErrNotExist) {
			t.Errorf("%q: %v, %v", key, statErr, openErr)
		}
	}
}

func TestChangesWhileReadingAreNoticed(t *testing.T) {
	const size = 2 << 20
	for name, change := range map[string]func(path string) error{
		"cut":   func(path string) error { return os.Truncate(path, 5000) },
		"grown": func(path string) error { return os.Truncate(path, size+1) },
		"rewritten with its old mtime": func(path string) error {
			info, _ := os.Stat(path)
			return errors.Join(os.WriteFile(path, make([]byte, size), 0o644), os.Chtimes(path, info.ModTime(), info.ModTime()))
		},
	} {
		for _, mmap := range []bool{false, true} {
			root := testkit.Tree{"a": strings.Repeat("x", size)}.Write(t, t.TempDir())
			source := disk.New(root, disk.Options{Mmap: mmap})
			object, err := source.Stat(t.Context(), "a")
			must(t, err)
			reader, err := source.Open(t.Context(), object, sources.Backward, 0)
			must(t, err)
			if _, mapped := reader.(interface{ Mapped() []byte }); mapped != mmap {
				t.Fatalf("mapped is %v", mapped)
			}
			must(t, reader.Check())
			must(t, change(filepath.Join(root, "a")))
			_, sumErr := mice.Encoder{}.Sum(t.Context(), reader, size)
			_, readErr := reader.ReadAt(make([]byte, 100), size-100)
			if cut := name == "cut"; !errors.Is(reader.Check(), sources.ErrChanged) || (sumErr != nil) != cut || errors.Is(readErr, sources.ErrChanged) != cut {
				t.Errorf("%s, mmap %v: check %v, sum %v, read %v", name, mmap, reader.Check(), sumErr, readErr)
			}
			must(t, reader.Close())
		}
	}
}
