//go:build unix

package disk_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sources/disk"
)

func TestEveryRangeIsItsPartOfTheListing(t *testing.T) {
	all := []string{"a.b", "a/b/c", "a/b/d", "a/b0", "a/up/", "a/x", "a0", "b/é/f", "c"}
	tree := testkit.Tree{".micebatch/state": ""}
	bounds := []string{"", "a", "a/", "a/b/", "a/up/z", "b/", "b/é", "z"}
	for _, key := range all {
		bounds = append(bounds, key, key+"\x00")
		if key != "a/up/" {
			tree[key] = ""
		}
	}
	root := tree.Write(t, t.TempDir())
	must(t, os.Symlink("..", filepath.Join(root, "a/up")))
	source := disk.New(root, disk.Options{FollowSymlinks: true})
	for _, from := range bounds {
		for _, to := range bounds {
			want := slices.DeleteFunc(slices.Clone(all), func(key string) bool { return key < from || to != "" && key >= to })
			var got []string
			for object, err := range source.ListRange(t.Context(), from, to) {
				must(t, err)
				got = append(got, object.Key)
			}
			if !slices.Equal(got, want) {
				t.Errorf("from %q to %q: got %q, want %q", from, to, got, want)
			}
		}
	}
}

func TestRangeEntersOnlyItsOwnFolders(t *testing.T) {
	root := testkit.Tree{"a/1": "", "b/a/1": "", "b/m/1": "", "b/m/2": "", "c/1": "", "d/a/1": "", "d/z/1": "", "e/1": ""}.Write(t, t.TempDir())
	var entered []string
	source := disk.New(root, disk.Options{Prune: func(folder string) bool {
		entered = append(entered, folder)
		return false
	}})
	for _, err := range source.ListRange(t.Context(), "b/m/2", "d/z/") {
		must(t, err)
	}
	if got := strings.Join(entered, " "); got != "b b/m c d d/a" {
		t.Error(got)
	}
}

func TestRangeNamesAnUnreadableFolderThatItStartsIn(t *testing.T) {
	root := testkit.Tree{"a/1": "", "a/2": ""}.Write(t, t.TempDir())
	// Permissions would not stop root, but a link to itself stops everyone.
	source := disk.New(root, disk.Options{Prune: func(folder string) bool {
		must(t, os.RemoveAll(filepath.Join(root, folder)))
		must(t, os.Symlink(folder, filepath.Join(root, folder)))
		return false
	}})
	var failed []string
	for object, err := range source.ListRange(t.Context(), "a/2", "") {
		if must(t, err); object.Err != nil {
			failed = append(failed, object.Key)
		}
	}
	if !slices.Equal(failed, []string{"a/"}) {
		t.Errorf("%q", failed)
	}
}

func TestFolderThatTakesTwoReadsIsListedInOrder(t *testing.T) {
	root, want := testkit.Tree{"0000": ""}.Write(t, t.TempDir()), []string{"0000"}
	for i := 1; i <= 1024; i++ {
		want = append(want, fmt.Sprintf("%04d", i))
		must(t, os.Link(filepath.Join(root, "0000"), filepath.Join(root, want[i])))
	}
	if got := listing(t, disk.New(root, disk.Options{})); !slices.Equal(got, want) {
		t.Errorf("%d keys, or out of order", len(got))
	}
}
