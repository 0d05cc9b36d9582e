package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

type upload struct {
	sink           *Sink
	name           string
	replace, large bool
	temporary      string        // empty if the file has no name yet, and once the upload is over
	staged         *stagedFolder // holds the temporary name, unless it is nil
	file           files.File
	isOpen         bool
	mtimeNs        int64 // zero if only the published file can tell
}

var _ sinks.Stamped = (*upload)(nil)

// Stamp implements [sinks.Stamped].
func (u *upload) Stamp() (etag string, mtimeNs int64) {
	if u.mtimeNs != 0 {
		return "", u.mtimeNs
	}
	info, err := files.Stat(u.sink.root+u.name, false)
	if err != nil {
		return "", 0
	}
	return "", info.MtimeNs
}

func (u *upload) WriteAt(p []byte, offset int64) (int, error) {
	n, err := u.file.WriteAt(p, offset)
	if err != nil {
		return n, u.writeError(err)
	}
	if u.large && !u.sink.options.NoSync {
		u.file.StartWriteback(offset, int64(n))
	}
	return n, nil
}

func (u *upload) writeError(err error) error {
	return fmt.Errorf("write in %s: %w", u.sink.root, files.Cause(err))
}

func (u *upload) Commit(map[string]string) (err error) {
	// A file server may set the time as late as the close or the rename.
	if held := u.sink.held.Load(); held != nil && held.isLocal {
		if info, err := u.file.Stat(); err == nil {
			u.mtimeNs = info.MtimeNs
		}
	}
	if u.temporary == "" {
		err = u.place(u.file.Link)
	}
	u.isOpen = false
	if closeErr := u.file.Close(); closeErr != nil {
		err = u.writeError(closeErr)
	} else if u.sink.options.NoSync && u.temporary != "" {
		err = u.rename()
	}
	if err != nil {
		u.Abort()
	}
	return err
}

func (u *upload) Abort() {
	if u.isOpen {
		u.file.Close()
		if u.isOpen = false; u.temporary == "" {
			u.sink.folders.prune(filepath.Dir(u.name))
		}
	}
	if u.temporary != "" {
		os.Remove(u.temporary) // if this fails, the next holder of the lock removes it
		u.temporary = ""
	}
	if u.staged != nil {
		u.staged.leave()
		u.staged = nil
	}
}

func (u *upload) rename() error {
	move := files.RenameNew
	if u.replace {
		move = files.Rename
	}
	return u.place(func(target string) error { return move(u.temporary, target) })
}

// place gives the file its final name.
func (u *upload) place(move func(target string) error) error {
	target := u.sink.root + u.name
	var err error
	// Another shard may remove the folder, empty as it is, before the file is in it.
	for range 3 {
		if err = u.sink.folders.make(filepath.Dir(u.name)); err == nil {
			err = move(target)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			break
		}
		u.sink.folders.forget()
	}
	switch {
	case err == nil:
		u.temporary = ""
		return nil
	case errors.Is(err, sinks.ErrConflict):
		return err
	case errors.Is(err, fs.ErrExist) || errors.Is(err, syscall.EISDIR):
		return conflictAt(target)
	}
	return fmt.Errorf("move into %s: %w", u.sink.root, files.Cause(err))
}

func conflictAt(path string) error {
	info, _ := files.Stat(path, false)
	what := map[files.Kind]string{
		files.Regular: "is another file, perhaps under a name that this file system treats as the same",
		files.Folder:  "is a folder",
		files.Link:    "is a symbolic link",
		files.Special: "is not a regular file",
	}[info.Kind]
	return fmt.Errorf("%w: %s %s", sinks.ErrConflict, path, what)
}
