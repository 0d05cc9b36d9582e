//go:build unix

package disk_test

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/disk"
)

func publishText(t *testing.T, sink sinks.Sink, key string, replace bool) error {
	upload, err := sink.Create(t.Context(), sinks.Object{Key: key, Size: 3, Replace: replace})
	if err != nil {
		return err
	}
	if _, err := upload.WriteAt([]byte("new"), 0); err != nil {
		t.Fatal(err)
	}
	if err := upload.Commit(nil); err != nil {
		return err
	}
	return sink.Publish(t.Context(), []sinks.Upload{upload})[0]
}

func TestRefusedKeysChangeNothing(t *testing.T) {
	for _, noSync := range []bool{false, true} {
		want := testkit.Tree{"out/docs": "old", "out/folder/a": "old", "elsewhere/x": "old"}
		top := want.Write(t, t.TempDir())
		if err := os.Symlink("../elsewhere", filepath.Join(top, "out/link")); err != nil {
			t.Fatal(err)
		}
		sink := disk.New(filepath.Join(top, "out"), disk.Options{NoSync: noSync})
		for key, cause := range map[string]string{
			"docs/a": "is a file", "folder": "is a folder", "link/x": "symbolic link", "link/y/z": "symbolic link",
			"../elsewhere/x": "segment", "/x": "segment", "a//b": "segment", "dir/": "segment", strings.Repeat("n", 256): "too long",
		} {
			if err := publishText(t, sink, key, true); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s: got %v; want %q", key, err, cause)
			}
		}
		// So the key "DOCS" would fare where letter case is ignored.
		if err := publishText(t, sink, "docs", false); !errors.Is(err, sinks.ErrConflict) {
			t.Error(err)
		}
		if errs := sink.Delete(t.Context(), []string{"link/x", "../elsewhere/x", "folder"}); errs[0] == nil || errs[1] == nil {
			t.Error(errs)
		}
		if got := testkit.ReadTree(t, top); !maps.Equal(got, want) {
			t.Errorf("%v", got)
		}
	}
}

func TestLongestNameAndEmptiedFolders(t *testing.T) {
	root := t.TempDir()
	sink, key := disk.New(root, disk.Options{}), "a/b/"+strings.Repeat("n", 255)
	for range 2 {
		if err := publishText(t, sink, key, false); err != nil || testkit.ReadTree(t, root)[key] != "new" {
			t.Fatal(err)
		}
		err := sink.Delete(t.Context(), []string{key})[0]
		if left, _ := os.ReadDir(root); err != nil || len(left) > 0 {
			t.Fatal(err, left)
		}
	}
}

func TestLockClearsOnlyWhatConflictingDeadRunsLeft(t *testing.T) {
	root := testkit.Tree{
		".micebatch/mine.tmp/1": "", ".micebatch/rival.lock": "", ".micebatch/rival.tmp/1": "",
		".micebatch/sibling.lock": "", ".micebatch/sibling.tmp/1": "",
	}.Write(t, t.TempDir())
	lock, err := disk.New(root, disk.Options{}).Lock(t.Context(), "mine", func(other string) bool { return other == "rival" })
	if err != nil {
		t.Fatal(err)
	}
	want := testkit.Tree{".micebatch/mine.lock": "", ".micebatch/sibling.lock": "", ".micebatch/sibling.tmp/1": ""}
	if got := testkit.ReadTree(t, root); !maps.Equal(got, want) || lock.Release() != nil {
		t.Errorf("%v", got)
	}
}

func TestUnusedLockLeavesNoFolder(t *testing.T) {
	top := t.TempDir()
	lock, err := disk.New(filepath.Join(top, "a/b"), disk.Options{}).Lock(t.Context(), "all", func(string) bool { return true })
	if err == nil {
		err = lock.Release()
	}
	if left, _ := os.ReadDir(top); err != nil || len(left) > 0 {
		t.Error(err, left)
	}
}
