package webclient

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// Reading an unwanted body of this size is cheaper than a new connection.
const worthDraining = 16 << 10

// A body gives up when a read waits too long. Time between reads does not count.
type body struct {
	src      io.ReadCloser
	left     int64 // negative if unknown
	ctx      context.Context
	cancel   context.CancelCauseFunc
	stall    *time.Timer
	patience time.Duration
}

// newBody starts the wait for the response's header.
func newBody(ctx context.Context, patience time.Duration) *body {
	b := &body{patience: patience}
	b.ctx, b.cancel = context.WithCancelCause(ctx)
	b.stall = time.AfterFunc(patience, func() { b.cancel(stallError(patience)) })
	return b
}

type stallError time.Duration

func (e stallError) Error() string { return fmt.Sprintf("nothing arrived for %v", time.Duration(e)) }

func (b *body) Read(p []byte) (int, error) {
	b.stall.Reset(b.patience)
	n, err := b.src.Read(p)
	b.stall.Stop()
	if b.left -= int64(n); err != nil && !errors.Is(err, io.EOF) && b.ctx.Err() != nil {
		err = context.Cause(b.ctx)
	}
	return n, err
}

func (b *body) Close() error {
	defer b.end()
	if b.left > 0 && b.left <= worthDraining {
		b.stall.Reset(min(b.patience, time.Second))
		_, _ = io.Copy(io.Discard, b.src) // a failure only costs the connection
	}
	return b.src.Close()
}

func (b *body) end() {
	b.stall.Stop()
	b.cancel(nil)
}
