//go:build !linux

package files

import (
	"errors"
	"io/fs"
	"os"
)

// Allocate does nothing on this system.
func (File) Allocate(int64) error { return nil }

// Preload does nothing on this system.
func (File) Preload(int64, int64) {}

// A Direct is not offered by this system.
type Direct struct{ Memory []byte }

// OpenDirect is not offered by this system.
func (File) OpenDirect(int) (*Direct, error) { return nil, errors.ErrUnsupported }

// ReadAt reads nothing on this system.
func (*Direct) ReadAt([]byte, int64) int { return 0 }

// Close does nothing on this system.
func (*Direct) Close() error { return nil }

// IsCold is not known on this system.
func (File) IsCold(int64) bool { return false }

// Evict is not offered by this system.
func Evict(string) error { return errors.ErrUnsupported }

// StartWriteback does nothing on this system.
func (File) StartWriteback(int64, int64) {}

// CreateUnnamed is not offered by this system.
func CreateUnnamed(string, fs.FileMode) (File, error) { return File{}, errors.ErrUnsupported }

// Link is not offered by this system.
func (File) Link(string) error { return errors.ErrUnsupported }

// Heritage is not known on this system.
func Heritage(string) (heritage string, known bool) { return "", false }

func (File) copyACL(string) error { return nil }

// IsLocal is not known on this system.
func IsLocal(*os.File) bool { return false }

// SyncFileSystem is not offered by this system.
func SyncFileSystem(*os.File) error { return errors.ErrUnsupported }

// RenameNew is Rename, but fails with fs.ErrExist if the new name is taken.
func RenameNew(from, to string) error { return renameIfAbsent(from, to) }
