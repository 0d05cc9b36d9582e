package disk

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

// Smaller files are written in one piece, and gain nothing from more system calls.
const largeFile = 1 << 20

// Create implements [sinks.Sink]. The file gets the permissions that cp would give
// it: a new one from its folder and its Mode, and a successor those of the old one.
func (s *Sink) Create(_ context.Context, object sinks.Object) (sinks.Upload, error) {
	u, err := s.create(object, true)
	if err != nil {
		return nil, err
	}
	return u, nil
}

// create must not stage a file that is to be moved or left behind before it is published.
func (s *Sink) create(object sinks.Object, mayStage bool) (*upload, error) {
	name, err := files.LocalName(object.Key)
	if err != nil {
		return nil, err
	}
	u := &upload{sink: s, name: name, replace: object.Replace, large: object.Size >= largeFile}
	mode := cmp.Or(object.Mode.Perm(), 0o666) | 0o400 // we read our own files back
	isSmall := !u.large && object.Size != sinks.UnknownSize
	switch {
	case !s.options.NoSync && mayStage && u.openStaged(mode):
	case s.options.NoSync && !u.replace && isSmall && u.openInPlace(mode):
	default:
		err = u.openTemporary(mode)
	}
	if err == nil && u.replace {
		err = u.file.Succeed(s.root + name)
	}
	if err != nil {
		u.Abort()
		return nil, fmt.Errorf("create a file in %s: %w", s.root, files.Cause(err))
	}
	if u.large {
		if err := u.file.Allocate(object.Size); err != nil {
			u.Abort()
			return nil, fmt.Errorf("make room for %d bytes in %s: %w", object.Size, s.root, err)
		}
	}
	return u, nil
}

// openInPlace makes an unnamed file in the final folder. That saves a rename, and
// the workers share no folder's lock.
func (u *upload) openInPlace(mode fs.FileMode) bool {
	folder := filepath.Dir(u.name)
	return u.sink.held.Load() != nil && !u.sink.onlyNamed.Load() && u.sink.folders.make(folder) == nil && u.openUnnamed(folder, mode)
}

func (u *upload) openUnnamed(folder string, mode fs.FileMode) bool {
	var err error
	if u.file, err = files.CreateUnnamed(u.sink.root+folder, mode); errors.Is(err, errors.ErrUnsupported) {
		u.sink.onlyNamed.Store(true)
	}
	u.isOpen = err == nil
	return u.isOpen
}

// openTemporary uses short names, since the final name may use all that a name can have.
func (u *upload) openTemporary(mode fs.FileMode) error {
	s, held := u.sink, u.sink.held.Load()
	if held == nil {
		if err := s.folders.makeRoot(); err != nil {
			return err
		}
		return u.openNamed(s.hiddenName(s.folders.heirOf(filepath.Dir(u.name)).name), mode)
	}
	temporary, heir := held.temporaryName(), s.folders.heirOf(filepath.Dir(u.name))
	if heir.name == "." || heir.known && heir.heritage == held.heritage {
		return u.openNamed(temporary, mode)
	}
	// The file is born where it inherits, and waits where the next run would clear it.
	var err error
	if u.openUnnamed(heir.name, mode) {
		err = u.file.Link(temporary)
	} else if err = u.openNamed(s.hiddenName(heir.name), mode); err == nil {
		err = files.Rename(u.temporary, temporary)
	} else if errors.Is(err, fs.ErrNotExist) { // another shard has removed the folder
		return u.openNamed(temporary, mode)
	}
	if err == nil {
		u.temporary = temporary
	}
	return err
}

func (s *Sink) hiddenName(folder string) string {
	return filepath.Join(s.root, folder, ".micebatch-"+rand.Text()[:12]+".tmp")
}

func (u *upload) openNamed(path string, mode fs.FileMode) (err error) {
	if u.file, err = files.Create(path, mode); err == nil {
		u.temporary, u.isOpen = path, true
	}
	return err
}
