// Package spool keeps a private copy of bytes, to be read again or backward: in
// memory while they are few, and then in a temporary file.
package spool

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"sync"
)

// A File grows at its end. It is safe for concurrent use. One that is no longer
// reachable closes itself.
type File struct {
	// Memory is the most bytes that are kept without a temporary file.
	Memory int64
	// NoTemporary, if set, is told that no temporary file can be made. All bytes then
	// stay in memory. Otherwise that is an error of Write.
	NoTemporary func(error)

	mu       sync.RWMutex
	size     int64
	held     []byte
	file     *os.File
	discard  func()
	heldOnly bool
}

// Of returns a File that holds these bytes, and takes them over.
func Of(data []byte) *File {
	return &File{Memory: int64(len(data)), size: int64(len(data)), held: data}
}

// Size returns how many bytes have been written.
func (f *File) Size() int64 {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.size
}

// Write adds all of p, or nothing.
func (f *File) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file == nil && !f.heldOnly && f.size+int64(len(p)) > f.Memory {
		if err := f.moveToFile(); err != nil && f.NoTemporary == nil {
			return 0, writeError(err)
		} else if err != nil {
			f.NoTemporary(err)
			f.heldOnly = true
		}
	}
	if f.file == nil {
		f.held = append(f.held, p...)
	} else if _, err := f.file.WriteAt(p, f.size); err != nil {
		return 0, writeError(err)
	}
	f.size += int64(len(p))
	return len(p), nil
}

func writeError(err error) error {
	return fmt.Errorf("write a temporary file, whose folder TMPDIR chooses: %w", err)
}

func (f *File) moveToFile() error {
	file, err := os.CreateTemp("", "micebatch-")
	if err != nil {
		return err
	}
	// Without a name it cannot outlive a kill. Windows refuses this.
	isNamed := os.Remove(file.Name()) != nil
	discard := sync.OnceFunc(func() {
		if file.Close(); isNamed {
			_ = os.Remove(file.Name()) // the system clears its temporary folder
		}
	})
	if _, err := file.Write(f.held); err != nil {
		discard()
		return err
	}
	f.file, f.discard, f.held = file, discard, nil
	runtime.AddCleanup(f, func(discard func()) { discard() }, discard)
	return nil
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.file != nil {
		return f.file.ReadAt(p, offset)
	}
	return bytes.NewReader(f.held).ReadAt(p, offset)
}

// Close frees the temporary file. The File may be nil.
func (f *File) Close() {
	if f == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file != nil {
		f.discard()
	}
}
