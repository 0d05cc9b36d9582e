// Package disk writes files below a folder.
//
// A file is written under a temporary name and renamed when it is whole. A batch
// is synced once before its renames and once after them. A new folder is renamed
// with its files in it, where the file system allows.
package disk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

// Up to this many files are synced one by one. Syncing the whole file system is
// cheaper for more, but also waits for what other programs have written.
const syncSingly = 16

// Options change how a [Sink] writes.
type Options struct {
	// NoSync never waits for the disk. Files still appear whole or not at all if
	// the process dies, but not if the machine does.
	NoSync bool
}

// A Sink is a [sinks.Sink] on a file system.
type Sink struct {
	root    string // ends with a separator
	options Options
	folders folders
	held    atomic.Pointer[lock]
	// onlyNamed is set once the file system has refused an unnamed file.
	onlyNamed atomic.Bool
}

var _ sinks.Sink = (*Sink)(nil)

// New returns the sink for the folder root, which is made when it is first needed.
func New(root string, options Options) *Sink {
	s := &Sink{root: files.AsPrefix(root), options: options}
	s.folders.root = s.root
	return s
}

// Place says where the root is, as sources.Placed describes.
func (s *Sink) Place() (service, root string) { return "", s.root }

// Needs implements [sinks.Sink]. Files are written straight from the caller's
// buffers.
func (*Sink) Needs(int64) sinks.Needs { return sinks.Needs{} }

// Publish implements [sinks.Sink].
func (s *Sink) Publish(_ context.Context, uploads []sinks.Upload) []error {
	if s.options.NoSync {
		return make([]error, len(uploads)) // Commit has renamed them
	}
	temporaries, names := make([]string, len(uploads)), make([]string, len(uploads))
	for i, u := range uploads {
		temporaries[i], names[i] = u.(*upload).temporary, u.(*upload).name
	}
	if err := s.sync(len(uploads), func() error { return files.SyncFiles(temporaries) }); err != nil {
		for _, u := range uploads {
			u.Abort()
		}
		return failAll(make([]error, len(uploads)), err)
	}
	errs := s.rename(uploads)
	return failAll(errs, s.syncNames(names, errs))
}

// rename gives uploads their final names, and throws away those that cannot have them.
func (s *Sink) rename(uploads []sinks.Upload) []error {
	inPlace, errs := s.renameFolders(uploads), make([]error, len(uploads))
	for i, u := range uploads {
		if u := u.(*upload); inPlace[u.staged] {
			u.temporary, u.staged = "", nil
		} else {
			errs[i] = u.rename()
			u.Abort()
		}
	}
	return errs
}

// Delete implements [sinks.Sink]. It also removes the folders that it empties.
func (s *Sink) Delete(_ context.Context, keys []string) []error {
	errs, names := make([]error, len(keys)), make([]string, len(keys))
	for i, key := range keys {
		if names[i], errs[i] = files.LocalName(key); errs[i] == nil {
			errs[i] = s.remove(names[i])
		}
	}
	return failAll(errs, s.syncNames(names, errs))
}

func (s *Sink) remove(name string) error {
	if err := s.folders.refuseLinks(filepath.Dir(name)); err != nil {
		return err
	}
	info, err := files.Stat(s.root+name, false)
	if err == nil && info.Kind != files.Folder {
		err = os.Remove(s.root + name)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		return fmt.Errorf("delete: %w", files.Cause(err))
	}
	s.folders.prune(filepath.Dir(name))
	return nil
}

// syncNames makes the renames or deletions that succeeded durable.
func (s *Sink) syncNames(names []string, errs []error) error {
	return s.sync(len(names), func() error {
		var changed []string
		seen := map[string]bool{}
		for i, name := range names {
			// A folder on the way may itself be new, or gone.
			for folder := filepath.Dir(name); errs[i] == nil && !seen[folder]; folder = filepath.Dir(folder) {
				seen[folder] = true
				if _, err := files.Stat(s.root+folder, true); err == nil {
					changed = append(changed, s.root+folder)
				}
			}
		}
		err := files.SyncFolders(changed)
		if errors.Is(err, fs.ErrPermission) && len(changed) == 1 && s.held.Load() == nil {
			err = nil // a lone file in a drop box, which nobody but its owner can sync
		}
		return cmp.Or(err, s.syncNewParents())
	})
}

// syncNewParents passes over a folder that we may write to and not read, such as a
// drop box. Journalled file systems sync a new folder's name along with the folder.
func (s *Sink) syncNewParents() error {
	for _, parent := range s.folders.takeNewParents() {
		if err := files.SyncFolders([]string{parent}); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return nil
}

func (s *Sink) sync(count int, singly func() error) error {
	if s.options.NoSync || count == 0 {
		return nil
	}
	err := errors.ErrUnsupported
	if held := s.held.Load(); held != nil && count > syncSingly {
		err = files.SyncFileSystem(held.witness)
	}
	if errors.Is(err, errors.ErrUnsupported) {
		err = singly()
	}
	if err != nil {
		return fmt.Errorf("%w: sync %s: %w", sinks.ErrUnavailable, s.root, files.Cause(err))
	}
	return nil
}

func failAll(errs []error, cause error) []error {
	for i := range errs {
		if errs[i] == nil {
			errs[i] = cause
		}
	}
	return errs
}
