//go:build unix

package files

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// Flags for os.OpenFile.
const (
	// NoWait keeps a FIFO that took a file's place from blocking the open.
	NoWait   = unix.O_NONBLOCK
	NoFollow = unix.O_NOFOLLOW
)

// Stat examines a path, or what it links to if follow is set.
func Stat(path string, follow bool) (Info, error) { return statAt(unix.AT_FDCWD, path, follow) }

// StatIn is Stat for a name in an open folder.
func StatIn(folder *os.File, name string, follow bool) (Info, error) {
	return statAt(int(folder.Fd()), name, follow)
}

func statAt(folder int, name string, follow bool) (Info, error) {
	flags := unix.AT_SYMLINK_NOFOLLOW
	if follow {
		flags = 0
	}
	var status unix.Stat_t
	err := uninterrupted(func() error { return unix.Fstatat(folder, name, &status, flags) })
	return infoOf(&status), err
}

func infoOf(status *unix.Stat_t) Info {
	info := Info{
		Size: status.Size, MtimeNs: status.Mtim.Nano(), CtimeNs: status.Ctim.Nano(),
		Inode: status.Ino, Mode: fs.FileMode(status.Mode).Perm(), Owner: int(status.Uid), Group: int(status.Gid),
	}
	switch status.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		info.Kind = Regular
	case unix.S_IFDIR:
		info.Kind = Folder
	case unix.S_IFLNK:
		info.Kind = Link
	}
	return info
}

// Unmap undoes Map.
func Unmap(data []byte) error { return unix.Munmap(data) }

// Rename replaces whatever file has the new name.
func Rename(from, to string) error {
	return uninterrupted(func() error { return unix.Rename(from, to) })
}

// flush is fsync alone. On macOS File.Sync also empties the drive's cache, which
// is slow, and needed only once for a batch.
func flush(file *os.File) error { return control(file, unix.Fsync) }

const (
	syncOpenFlags = os.O_RDONLY
	syncsFolders  = true
)

func control(file *os.File, call func(fd int) error) error {
	fd := int(file.Fd())
	return uninterrupted(func() error { return call(fd) })
}

// uninterrupted repeats a call that a signal broke off, as happens on NFS and FUSE.
func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
