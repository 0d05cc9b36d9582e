package files

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"unsafe"

	"golang.org/x/sys/windows"
)

// A File is an open regular file.
type File struct{ *os.File }

// Open opens a file for reading.
func Open(path string, _ bool) (File, error) {
	file, err := os.Open(path)
	return File{file}, err
}

// Create makes a new file for writing, which can be renamed while it is open.
func Create(path string, _ fs.FileMode) (File, error) {
	// Unlike os.OpenFile, a Root lets others delete, which a rename needs.
	folder, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return File{}, err
	}
	defer folder.Close()
	file, err := folder.OpenFile(filepath.Base(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	return File{file}, err
}

// Stat examines the file.
func (f File) Stat() (Info, error) { return infoOf(f.File.Stat()) }

// Map maps the file's first size bytes for reading.
func (f File) Map(size int64) ([]byte, error) {
	if size > math.MaxInt {
		return nil, errors.ErrUnsupported
	}
	mapping, err := windows.CreateFileMapping(windows.Handle(f.Fd()), nil, windows.PAGE_READONLY, 0, 0, nil)
	if err != nil {
		return nil, err
	}
	defer windows.CloseHandle(mapping) //nolint:errcheck // the view keeps the mapping alive
	address, err := windows.MapViewOfFile(mapping, windows.FILE_MAP_READ, 0, 0, uintptr(size))
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size), nil
}

// Succeed leaves the file with the ACL that its folder gave it.
func (f File) Succeed(path string) error { return f.copyACL(path) }
