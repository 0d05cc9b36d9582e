package object

import (
	"context"
	"io"
)

// Interruptible returns a reader that fails once the context has ended.
func Interruptible(ctx context.Context, src io.Reader) io.Reader { return watched(ctx, src, nil) }

// watched is Interruptible that also tells progress, unless that is nil, what was read.
func watched(ctx context.Context, src io.Reader, progress func(int64)) io.Reader {
	return watchedReader{ctx, src, progress}
}

type watchedReader struct {
	ctx      context.Context
	src      io.Reader
	progress func(int64)
}

func (r watchedReader) Read(p []byte) (int, error) {
	if r.ctx.Err() != nil {
		return 0, context.Cause(r.ctx)
	}
	n, err := r.src.Read(p)
	if r.progress != nil && n > 0 {
		r.progress(int64(n))
	}
	return n, err
}
