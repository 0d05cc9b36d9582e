package files

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Allocate reserves a new file's blocks. That makes writing backward as fast as
// writing forward, and finds a full disk before any work is done.
func (f File) Allocate(size int64) error {
	err := uninterrupted(func() error { return unix.Fallocate(f.fd, 0, 0, size) })
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.EFBIG) {
		return err
	}
	return nil // the file system does not offer it
}

// StartWriteback lets the disk work on a range while the next is computed.
func (f File) StartWriteback(offset, length int64) {
	// Only a hint: the sync that follows reports any error.
	_ = unix.SyncFileRange(f.fd, offset, length, unix.SYNC_FILE_RANGE_WRITE)
}

var localFileSystems = []uint32{
	unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
	unix.OVERLAYFS_SUPER_MAGIC, unix.TMPFS_MAGIC,
}

func isLocal(fd int) bool {
	var status unix.Statfs_t
	err := uninterrupted(func() error { return unix.Fstatfs(fd, &status) })
	return err == nil && slices.Contains(localFileSystems, uint32(status.Type))
}

// IsLocal reports whether a file is known to be kept by this kernel, and not by a server.
func IsLocal(file *os.File) bool { return isLocal(int(file.Fd())) }

// SyncFileSystem makes everything durable on the file system that holds file. It
// returns errors.ErrUnsupported unless that is known to work.
func SyncFileSystem(file *os.File) error {
	// On FUSE, SMB and others, syncfs succeeds and does nothing.
	if !IsLocal(file) {
		return errors.ErrUnsupported
	}
	return control(file, unix.Syncfs)
}

// CreateUnnamed makes a file in a folder that nobody sees until it is linked.
func CreateUnnamed(folder string, mode fs.FileMode) (File, error) {
	if !hasProc() {
		return File{}, errors.ErrUnsupported
	}
	return open(folder, unix.O_WRONLY|unix.O_TMPFILE, mode)
}

var hasProc = sync.OnceValue(func() bool { return unix.Access("/proc/self/fd", unix.X_OK) == nil })

// Before Linux 6.10, only root may link a descriptor without going through /proc.
var linksThroughProc atomic.Bool

// Link names an unnamed file. It fails with fs.ErrExist if the name is taken.
func (f File) Link(path string) error {
	return uninterrupted(func() error {
		if !linksThroughProc.Load() {
			if err := unix.Linkat(f.fd, "", unix.AT_FDCWD, path, unix.AT_EMPTY_PATH); !errors.Is(err, unix.ENOENT) {
				return err
			}
		}
		err := unix.Linkat(unix.AT_FDCWD, "/proc/self/fd/"+strconv.Itoa(f.fd), unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
		if err == nil {
			linksThroughProc.Store(true)
		}
		return err
	})
}

// RenameNew is Rename, but fails with fs.ErrExist if the new name is taken.
func RenameNew(from, to string) error {
	err := uninterrupted(func() error { return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE) })
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) {
		return renameIfAbsent(from, to)
	}
	return err
}
