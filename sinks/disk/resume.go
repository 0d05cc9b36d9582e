package disk

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"path/filepath"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

var _ sinks.Resumable = (*Sink)(nil)

// Resume implements [sinks.Resumable]. The file waits in the state folder, outside the
// temporary files that the next run clears.
func (s *Sink) Resume(_ context.Context, object sinks.Object) (sinks.Suspendable, io.ReaderAt, error) {
	name, err := files.LocalName(object.Key)
	if err != nil {
		return nil, nil, err
	}
	path := filepath.Join(s.root, stateFolder, fmt.Sprintf("%.16x.part", sha256.Sum256([]byte(object.Key))))
	if file, ok := s.reopen(path, name, object); ok {
		return &upload{sink: s, name: name, replace: object.Replace, large: true, temporary: path, file: file, isOpen: true}, file, nil
	}
	u, err := s.create(object, false)
	if err != nil {
		return nil, nil, err
	}
	if u.temporary != "" && files.Rename(u.temporary, path) == nil { // or else it is an ordinary upload
		u.temporary = path
	}
	return u, nil, nil
}

// reopen reports false if no file at the path can become the object.
func (s *Sink) reopen(path, name string, object sinks.Object) (files.File, bool) {
	file, err := files.Reopen(path)
	if err != nil {
		return file, false
	}
	info, err := file.Stat()
	fits := err == nil && info.Kind == files.Regular && info.Size <= object.Size
	if !fits || object.Replace && file.Succeed(s.root+name) != nil {
		file.Close()
		return file, false
	}
	return file, true
}

// Suspend implements [sinks.Suspendable].
func (u *upload) Suspend() {
	if u.isOpen && u.temporary != "" {
		u.file.Close()
		u.isOpen, u.temporary = false, ""
	}
	u.Abort()
}
