package disk

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
)

// A lockedSink is a sink as a run has it. Each file that it writes holds its own key.
type lockedSink struct {
	*Sink
	t *testing.T
}

func newLockedSink(t *testing.T) lockedSink {
	s := lockedSink{New(t.TempDir(), Options{}), t}
	lock, err := s.Lock(t.Context(), "all", func(string) bool { return true })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = lock.Release() })
	if !s.held.Load().isLocal {
		t.Skip("folders are not staged on this file system")
	}
	return s
}

func (s lockedSink) write(key string) sinks.Upload {
	u, err := s.Create(s.t.Context(), sinks.Object{Key: key, Size: int64(len(key))})
	if err == nil {
		_, err = u.WriteAt([]byte(key), 0)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return u
}

func (s lockedSink) commit(keys ...string) (uploads []sinks.Upload) {
	for _, key := range keys {
		u := s.write(key)
		if err := u.Commit(nil); err != nil {
			s.t.Fatal(err)
		}
		uploads = append(uploads, u)
	}
	return uploads
}

func (s lockedSink) visible() testkit.Tree {
	tree := testkit.ReadTree(s.t, s.root)
	maps.DeleteFunc(tree, func(key, _ string) bool { return strings.HasPrefix(key, stateFolder) })
	return tree
}

func (s lockedSink) leftOver() []os.DirEntry {
	left, _ := os.ReadDir(s.held.Load().base + tempSuffix)
	return left
}

func TestNewFoldersAreRenamedWithTheirFiles(t *testing.T) {
	for _, count := range []int{syncSingly - 1, syncSingly} {
		s, keys := newLockedSink(t), []string{"a/b/c"}
		for i := range count {
			keys = append(keys, fmt.Sprint("a/", i))
		}
		uploads := s.commit(keys...)
		staged, err := os.Stat(filepath.Dir(uploads[1].(*upload).temporary))
		if early := s.visible(); err != nil || len(early) > 0 {
			t.Fatal(err, early)
		}
		err = errors.Join(s.Publish(t.Context(), uploads)...)
		if published, _ := os.Stat(s.root + "a"); err != nil || !os.SameFile(staged, published) || len(s.visible()) != len(keys) {
			t.Errorf("error %v, and %v", err, s.visible())
		}
	}
}

func TestStagedFolderReplacesNothingThatCameMeanwhile(t *testing.T) {
	s, elsewhere := newLockedSink(t), t.TempDir()
	keys := []string{"file/a", "folder/theirs", "link/a", "link/b/c", "folder/ours", "private/ours"}
	uploads := s.commit(keys...)
	testkit.Tree{"file": "stranger", "folder/theirs": "stranger"}.Write(t, s.root)
	if err := errors.Join(os.Symlink(elsewhere, s.root+"link"), os.Mkdir(s.root+"private", 0o700)); err != nil {
		t.Fatal(err)
	}
	for i, err := range s.Publish(t.Context(), uploads) {
		if isFree := strings.HasSuffix(keys[i], "ours"); isFree && err != nil || !isFree && !errors.Is(err, sinks.ErrConflict) {
			t.Errorf("%s: %v", keys[i], err)
		}
	}
	want := testkit.Tree{"file": "stranger", "folder/theirs": "stranger", "folder/ours": "folder/ours", "private/ours": "private/ours"}
	outside, _ := os.ReadDir(elsewhere)
	private, err := os.Stat(s.root + "private")
	if errors.Join(err, os.Remove(s.root+"link")) != nil || private.Mode().Perm() != 0o700 || !maps.Equal(s.visible(), want) || len(outside)+len(s.leftOver()) > 0 {
		t.Errorf("%v, with %v outside and %v left over", s.visible(), outside, s.leftOver())
	}
}

func TestOnlyWhatIsPublishedBecomesVisible(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		s := newLockedSink(t)
		var uploads []*upload
		committed, published := map[*upload]bool{}, testkit.Tree{}
		for step := range 20 {
			key := rapid.SampledFrom([]string{"a/", "a/b/", "a/b/c/", "d/"}).Draw(r, "folder") + fmt.Sprint(step)
			uploads = append(uploads, s.write(key).(*upload))
			var batch []sinks.Upload
			var open []*upload
			for _, u := range uploads {
				switch fate := rapid.IntRange(0, 9).Draw(r, "fate"); {
				case fate < 5 && !committed[u]:
					committed[u], open = u.Commit(nil) == nil, append(open, u)
				case fate < 7 && committed[u] && step%4 == 3:
					batch, published[u.name] = append(batch, u), u.name
				case fate == 9:
					u.Abort()
				default:
					open = append(open, u)
				}
			}
			if err := errors.Join(s.rename(batch)...); err != nil { // Publish, but for its slow syncs
				r.Fatal(err)
			}
			if uploads = open; len(batch) > 0 && !maps.Equal(s.visible(), published) {
				r.Fatalf("got %v\nwant %v", s.visible(), published)
			}
		}
		for _, u := range uploads {
			u.Abort()
		}
		if left := s.leftOver(); len(left) > 0 || !maps.Equal(s.visible(), published) {
			r.Fatalf("%v is left over, and %v visible", left, s.visible())
		}
	})
}

func TestMoreFoldersThanAreRemembered(t *testing.T) {
	s := newLockedSink(t)
	err := s.Publish(t.Context(), s.commit("a/first"))[0]
	for i := range foldersRemembered {
		s.folders.remember(fmt.Sprint(i))
		s.folders.heirOf(fmt.Sprint(i))
	}
	if s.folders.isKnown("a") || len(s.folders.heirs) > foldersRemembered {
		t.Error("the memory of folders has no bound")
	}
	err = errors.Join(err, s.Publish(t.Context(), s.commit("a/second"))[0])
	if got := s.visible(); err != nil || !maps.Equal(got, testkit.Tree{"a/first": "a/first", "a/second": "a/second"}) {
		t.Errorf("error %v, and %v", err, got)
	}
}

// Such an upload waits in the state folder, so no staged folder may count it.
func TestResumableUploadIntoANewFolder(t *testing.T) {
	s := newLockedSink(t)
	u, _, err := s.Resume(t.Context(), sinks.Object{Key: "new/film", Size: largeFile})
	if err != nil {
		t.Fatal(err)
	}
	_, err = u.WriteAt(make([]byte, largeFile), 0)
	err = errors.Join(err, u.Commit(nil), errors.Join(s.Publish(t.Context(), append(s.commit("new/page"), u))...))
	if got := s.visible(); err != nil || len(got["new/film"]) != largeFile || len(got) != 2 {
		t.Errorf("error %v, and %d files", err, len(got))
	}
}

// The folder could be renamed, but nobody could then open the file by its path.
func TestStagingPublishesNoFileWhosePathIsTooLong(t *testing.T) {
	for _, length := range []int{syscall.PathMax - 1, syscall.PathMax} {
		s := newLockedSink(t)
		room := length - len(s.root)
		folder := strings.Repeat(strings.Repeat("d", 99)+"/", room/100-1)
		key := folder + strings.Repeat("f", room-len(folder))
		err := s.Publish(t.Context(), s.commit(key))[0]
		if _, unread := os.ReadFile(s.root + key); (err == nil) != (unread == nil) || (err == nil) != (length < syscall.PathMax) {
			t.Errorf("%d bytes: publishing gave %v, and reading %v", length, errors.Unwrap(err), errors.Unwrap(unread))
		}
	}
}

// No sync comes between the removal and the rename. If a power cut undid only the
// removal, a part of a file would have its final name.
func TestFolderThatHeldAnAbortedFileIsNotRenamed(t *testing.T) {
	s := newLockedSink(t)
	aborted, uploads := s.write("a/aborted"), s.commit("a/whole")
	staged, err := os.Open(filepath.Dir(aborted.(*upload).temporary)) // keeps its inode from being used again
	if err != nil {
		t.Fatal(err)
	}
	defer staged.Close()
	aborted.Abort()
	err = s.Publish(t.Context(), uploads)[0]
	before, _ := staged.Stat()
	after, _ := os.Stat(s.root + "a")
	if got := s.visible(); err != nil || os.SameFile(before, after) || !maps.Equal(got, testkit.Tree{"a/whole": "a/whole"}) {
		t.Errorf("error %v, and %v; renamed whole: %v", err, got, os.SameFile(before, after))
	}
}
