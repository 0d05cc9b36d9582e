package s3

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sources"
)

// Memory implements [sources.Source]. An object that fits in the memory granted
// is fetched once, however often it is read.
func (s *Source) Memory(size int64) (least, most int64) {
	return min(size, s.windows.least), min(size, s.windows.most)
}

// Open implements [sources.Source]. It sends no request, so a missing or changed
// object shows in the Reader's first call.
func (s *Source) Open(ctx context.Context, object sources.Object, access sources.Access, memory int64) (sources.Reader, error) {
	r := &reader{client: s.client, key: s.prefix + object.Key, size: object.Size, version: object.Version}
	r.ctx, r.cancel = context.WithCancelCause(ctx)
	if access != sources.Sparse && object.Size > 0 {
		least, _ := s.Memory(object.Size)
		r.window = newWindow(r, s.windows, max(memory, least), access == sources.Backward)
	}
	return r, nil
}

type reader struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	client  *s3client.Client
	key     string
	size    int64
	version sources.Version
	window  *window // nil if nothing is read ahead

	headers atomic.Pointer[map[string]string] // from the first answer
	changed atomic.Bool
}

func (r *reader) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, errors.New("negative offset")
	}
	inside := p[:min(int64(len(p)), max(r.size-offset, 0))]
	var err error
	switch {
	case len(inside) == 0:
	case r.window == nil:
		err = r.fetchInto(inside, offset)
	default:
		err = r.window.read(inside, offset)
	}
	if err != nil {
		return 0, err
	}
	if len(inside) < len(p) {
		return len(inside), io.EOF
	}
	return len(p), nil
}

func (r *reader) fetchInto(p []byte, offset int64) error {
	return r.fetch(offset, int64(len(p)), func(done int64) iter.Seq[[]byte] {
		return slices.Values([][]byte{p[done:]})
	})
}

// Headers reads the byte that would be read first anyway.
func (r *reader) Headers() (map[string]string, error) {
	if r.headers.Load() == nil {
		var err error
		switch first := make([]byte, min(r.size, 1)); {
		case r.window == nil:
			err = r.fetchInto(first, 0)
		case r.window.backward:
			err = r.window.read(first, r.size-1)
		default:
			err = r.window.read(first, 0)
		}
		if err != nil {
			return nil, err
		}
	}
	return *r.headers.Load(), nil
}

// Check needs no request, because each answer was checked as it came.
func (r *reader) Check() error {
	if r.changed.Load() {
		return sources.ErrChanged
	}
	return nil
}

func (r *reader) Close() error {
	r.cancel(fs.ErrClosed)
	if r.window != nil {
		r.window.close()
	}
	return nil
}
