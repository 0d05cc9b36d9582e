package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sources"
)

// Open implements [sources.Source].
func (s *Source) Open(ctx context.Context, object sources.Object, access sources.Access, _ int64) (sources.Reader, error) {
	name, err := files.LocalName(object.Key)
	if err != nil {
		return nil, err
	}
	file, err := s.open(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("open: %w", files.Cause(err))
	}
	r := &reader{file: file, object: object}
	if s.options.Mmap && object.Size > 0 {
		return mapFile(r)
	}
	if access == sources.Backward && object.Size >= leastForReadAhead {
		r.ahead = newReadAhead(object.Size, file.Preload)
	}
	if access == sources.Backward && object.Size >= leastForDirect && s.options.Direct {
		r.direct = &directPass{file: file, size: object.Size}
	}
	return r, nil
}

// open waits for another process to give up its lease on the file, as Samba has.
// The first try asks it to, and the kernel ends the lease in the end.
func (s *Source) open(ctx context.Context, name string) (files.File, error) {
	for {
		file, err := files.Open(s.root+name, s.options.FollowSymlinks)
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return file, err
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-ctx.Done():
			return file, context.Cause(ctx)
		}
	}
}

type reader struct {
	file   files.File
	object sources.Object
	ahead  *readAhead  // nil where the kernel's own is enough
	direct *directPass // nil if all reads go through the page cache
}

func (r *reader) ReadAt(p []byte, offset int64) (int, error) {
	var ready int
	if r.direct != nil && len(p) <= mostForDirectRead && r.direct.isOn(offset) {
		ready = r.direct.read(p, offset)
	} else if r.ahead != nil {
		r.ahead.reach(offset)
	}
	n, err := r.file.ReadAt(p[ready:], offset+int64(ready))
	switch n += ready; {
	case err == nil:
	case !errors.Is(err, io.EOF):
		err = fmt.Errorf("read at offset %d: %w", offset+int64(n), files.Cause(err))
	case offset+int64(n) < r.object.Size:
		err = sources.ErrChanged
	}
	return n, err
}

// KeepCached says, before the first read, that the file may soon be opened again. The
// engine calls it when it compares a file that it would then have to encode.
func (r *reader) KeepCached() { r.direct = nil }

func (*reader) Headers() (map[string]string, error) { return nil, nil }

func (r *reader) Check() error {
	// Before the status is taken, so that a file that has just grown shows as changed.
	var next [1]byte
	beyond, _ := r.file.ReadAt(next[:], r.object.Size)
	info, err := r.file.Stat()
	if err != nil {
		return err
	}
	if now := objectOf(r.object.Key, info); now.Size != r.object.Size || now.Version != r.object.Version {
		return sources.ErrChanged
	}
	if beyond > 0 {
		return fmt.Errorf("it has more than the %d bytes that its file system states; encode a copy of it", r.object.Size)
	}
	return nil
}

func (r *reader) Close() error {
	if r.ahead != nil {
		r.ahead.loading.Wait()
	}
	if r.direct != nil {
		return errors.Join(r.direct.close(), r.file.Close())
	}
	return r.file.Close()
}
