//go:build unix

package files

import (
	"errors"
	"io"
	"io/fs"
	"math"

	"golang.org/x/sys/unix"
)

// A File is an open regular file. An os.File would cost a finalizer, and system calls
// to poll what cannot be polled. Close it once, when no other call is under way.
type File struct{ fd int }

// Open opens a file for reading, or what it links to if follow is set. It fails
// with EWOULDBLOCK while another process holds a lease.
func Open(path string, follow bool) (File, error) {
	if follow {
		return open(path, unix.O_RDONLY|NoWait, 0)
	}
	return open(path, unix.O_RDONLY|NoWait|NoFollow, 0)
}

// Create makes a new file for writing.
func Create(path string, mode fs.FileMode) (File, error) {
	return open(path, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, mode)
}

func open(path string, flags int, mode fs.FileMode) (f File, err error) {
	err = uninterrupted(func() (err error) {
		f.fd, err = unix.Open(path, flags|unix.O_CLOEXEC, uint32(mode))
		return err
	})
	return f, err
}

// ReadAt implements [io.ReaderAt].
func (f File) ReadAt(p []byte, offset int64) (int, error) {
	return f.whole(unix.Pread, p, offset, io.EOF)
}

// WriteAt implements [io.WriterAt].
func (f File) WriteAt(p []byte, offset int64) (int, error) {
	return f.whole(unix.Pwrite, p, offset, io.ErrShortWrite)
}

func (f File) whole(call func(int, []byte, int64) (int, error), p []byte, offset int64, atEnd error) (done int, _ error) {
	const most = 1 << 30 // macOS refuses 2 GiB
	for done < len(p) {
		switch n, err := call(f.fd, p[done:][:min(len(p)-done, most)], offset+int64(done)); {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return done, err
		case n == 0:
			return done, atEnd
		default:
			done += n
		}
	}
	return done, nil
}

// Stat examines the file.
func (f File) Stat() (Info, error) {
	var status unix.Stat_t
	err := uninterrupted(func() error { return unix.Fstat(f.fd, &status) })
	return infoOf(&status), err
}

// Map maps the file's first size bytes for reading.
func (f File) Map(size int64) ([]byte, error) {
	if size > math.MaxInt {
		return nil, errors.ErrUnsupported
	}
	return unix.Mmap(f.fd, 0, int(size), unix.PROT_READ, unix.MAP_SHARED)
}

// Succeed takes over the owner, group, ACL and mode of the file at path, if there is
// one, as far as we and the file system are allowed to.
func (f File) Succeed(path string) error {
	old, err := Stat(path, false)
	if err != nil || old.Kind != Regular {
		return nil
	}
	now, err := f.Stat()
	if err != nil {
		return err
	}
	if now.Owner != old.Owner {
		_ = unix.Fchown(f.fd, old.Owner, -1) // only root may
	}
	if now.Group != old.Group {
		_ = unix.Fchown(f.fd, -1, old.Group) // only a member may
	}
	if err = f.copyACL(path); err == nil && now.Mode != old.Mode {
		err = unix.Fchmod(f.fd, uint32(old.Mode|0o400))
	}
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EPERM) {
		return nil
	}
	return err
}

// Close closes the file.
func (f File) Close() error { return unix.Close(f.fd) }
