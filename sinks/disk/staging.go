package disk

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

// staging fills folders that do not exist yet among the temporary files. Their files
// have their final names from the start, so one rename publishes them all. A rename
// for each would cost a fifth of a job on small files, and all on one goroutine.
//
// It is for synced batches. Without syncs each worker links its own files, for as little.
type staging struct {
	mu      sync.Mutex
	filling map[string]*stagedFolder // by name; these take more files
}

// A stagedFolder holds only files. Each folder below it is staged by itself.
type stagedFolder struct {
	staging    *staging
	name, path string // below the root, and where it is now
	make       func() error

	// These are guarded by staging.mu.
	files int
	// hasLostFile forbids the rename. The removal may have failed, and is not synced, so
	// a power cut could bring a part of that file back under its final name.
	hasLostFile bool
}

// Linux takes no longer path. A folder's rename could make one, which nobody could open.
const longestPath = 4095

// openStaged reports false if the file must be made in another way.
func (u *upload) openStaged(mode fs.FileMode) bool {
	held, folder := u.sink.held.Load(), filepath.Dir(u.name)
	if held == nil || !held.isLocal || u.replace || len(u.sink.root)+len(u.name) > longestPath || u.sink.folders.isKnown(folder) {
		return false
	}
	if heir := u.sink.folders.heirOf(folder); heir.name == folder || !heir.known || heir.heritage != held.heritage {
		return false
	}
	staged := held.staging.join(folder, held.temporaryName)
	if staged.make() != nil || u.openNamed(staged.path+u.name[len(folder):], mode) != nil {
		staged.leave()
		return false
	}
	u.staged = staged
	return true
}

// join counts one more file in the named folder.
func (s *staging) join(name string, newPath func() string) *stagedFolder {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.filling[name]
	if f == nil {
		path := newPath()
		f = &stagedFolder{staging: s, name: name, path: path, make: sync.OnceValue(func() error { return os.Mkdir(path, 0o777) })}
		s.filling[name] = f
	}
	f.files++
	return f
}

// leave undoes join, for a file that was moved out or thrown away.
func (f *stagedFolder) leave() {
	f.staging.mu.Lock()
	f.files, f.hasLostFile = f.files-1, true
	isEmpty := f.files == 0
	if isEmpty && f.staging.filling[f.name] == f {
		delete(f.staging.filling, f.name)
	}
	f.staging.mu.Unlock()
	if isEmpty {
		_ = syscall.Rmdir(f.path) // or else it goes with the lock
	}
}

// seal lets no more files join, and reports whether just so many ever did.
func (f *stagedFolder) seal(count int) bool {
	f.staging.mu.Lock()
	defer f.staging.mu.Unlock()
	if f.staging.filling[f.name] == f {
		delete(f.staging.filling, f.name)
	}
	return f.files == count && !f.hasLostFile
}

// renameFolders publishes each staged folder whose files are all among the uploads,
// and whose name is free. It returns those folders.
func (s *Sink) renameFolders(uploads []sinks.Upload) map[*stagedFolder]bool {
	counts, renamed := map[*stagedFolder]int{}, map[*stagedFolder]bool{}
	for _, u := range uploads {
		if f := u.(*upload).staged; f != nil {
			counts[f]++
		}
	}
	parentsFirst := func(a, b *stagedFolder) int { return strings.Compare(a.name, b.name) }
	for _, f := range slices.SortedFunc(maps.Keys(counts), parentsFirst) {
		if f.seal(counts[f]) && s.folders.make(filepath.Dir(f.name)) == nil && files.RenameNew(f.path, s.root+f.name) == nil {
			s.folders.remember(f.name)
			renamed[f] = true
		}
	}
	return renamed
}
