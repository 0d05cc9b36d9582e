package files

import (
	"errors"
	"os"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// A Direct reads a file around the page cache, into memory of its own.
type Direct struct {
	file    File
	mapping []byte
	// Memory is aligned for huge pages, which let the kernel send the disk long requests.
	Memory []byte
}

// OpenDirect opens the file once more, with so much memory. It fails unless the file
// system is a local one that allows direct reads.
func (f File) OpenDirect(memory int) (*Direct, error) {
	if !isLocal(f.fd) {
		return nil, errors.ErrUnsupported
	}
	file, err := open("/proc/self/fd/"+strconv.Itoa(f.fd), unix.O_RDONLY|unix.O_DIRECT|NoWait, 0)
	if err != nil {
		return nil, err
	}
	mapping, err := unix.Mmap(-1, 0, memory+hugePage, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	aligned := mapping[-uintptr(unsafe.Pointer(&mapping[0]))%hugePage:][:memory]
	_ = unix.Madvise(aligned, unix.MADV_HUGEPAGE) // only a hint
	return &Direct{file, mapping, aligned}, nil
}

// ReadAt makes one try, and returns how many bytes it got. The range, in the file and in
// Memory, must consist of whole pages. It may reach past the file's end.
func (d *Direct) ReadAt(p []byte, offset int64) (n int) {
	_ = uninterrupted(func() (err error) {
		n, err = unix.Pread(d.file.fd, p, offset)
		return err
	})
	return max(n, 0)
}

// Close frees the memory too.
func (d *Direct) Close() error { return errors.Join(unix.Munmap(d.mapping), d.file.Close()) }

// IsCold reports whether the page cache seems to have none of a file, but perhaps its
// two ends. It loads nothing. The kernel tells only those who own the file or may write to it.
func (f File) IsCold(size int64) bool {
	const samples = 32
	data, err := f.Map(size)
	if err != nil {
		return false
	}
	defer Unmap(data) //nolint:errcheck // nothing was written to it
	page := os.Getpagesize()
	for i := 1; i <= samples; i++ {
		var state [1]byte
		start := &data[len(data)/(samples+1)*i/page*page]
		if _, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(start)), 1, uintptr(unsafe.Pointer(&state))); errno != 0 || state[0]&1 != 0 {
			return false
		}
	}
	return true
}
