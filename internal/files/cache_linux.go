package files

import (
	"errors"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// Preload brings a range into the page cache, unless its last byte is there. It is
// only a hint: the reads that follow report any error.
func (f File) Preload(offset, length int64) {
	var last [1]byte
	switch _, err := unix.Preadv2(f.fd, [][]byte{last[:]}, offset+length-1, unix.RWF_NOWAIT); {
	case err == nil:
	case errors.Is(err, unix.EAGAIN) && f.stream(offset, length):
	default:
		// This file system may have no cache, and would then fetch a stream's bytes twice.
		f.advise(offset, length)
	}
}

// stream reads a range forwards and copies nothing. The kernel's own read-ahead then
// fills large pages, at a third of the CPU time that advice takes.
func (f File) stream(offset, length int64) bool {
	null, err := open(os.DevNull, unix.O_WRONLY, 0)
	if err != nil {
		return false
	}
	defer null.Close()
	if info, err := null.Stat(); err != nil || info.Kind != Special {
		return false
	}
	_ = unix.Fadvise(f.fd, 0, 0, unix.FADV_SEQUENTIAL)
	for end := offset + length; offset < end; {
		if n, err := unix.Sendfile(null.fd, f.fd, &offset, int(end-offset)); n <= 0 && !errors.Is(err, unix.EINTR) {
			return false
		}
	}
	return true
}

func (f File) advise(offset, length int64) {
	const step = 128 << 10 // the kernel may ignore the rest of a longer range
	for end := offset + length; offset < end; offset += step {
		_ = unix.Fadvise(f.fd, offset, min(step, end-offset), unix.FADV_WILLNEED)
	}
}

// Evict drops a synced file from the page cache. It returns errors.ErrUnsupported where
// that cache is all that holds the file.
func Evict(path string) error {
	f, err := Open(path, true)
	if err != nil {
		return err
	}
	defer f.Close()
	var status unix.Statfs_t
	if unix.Fstatfs(f.fd, &status) == nil && slices.Contains([]uint32{unix.TMPFS_MAGIC, unix.RAMFS_MAGIC}, uint32(status.Type)) {
		return errors.ErrUnsupported
	}
	return unix.Fadvise(f.fd, 0, 0, unix.FADV_DONTNEED)
}
