package upload

import (
	"context"
	"fmt"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A streamUpload has no known size. It is one PUT unless it outgrows one part. Full parts
// are sent in the background while its memory has room for the next.
type streamUpload struct {
	stamp
	ctx    context.Context
	target bucket.Target
	limits Limits

	memory  int64
	room    *semaphore.Weighted // of memory; a part that is larger takes all of it
	sending sync.WaitGroup
	parts   *multipart

	filling *s3client.Buffer // the part that is not sent yet
	index   int64            // of that part
	written int64
	err     error // set once the upload is over
}

func newStreamUpload(ctx context.Context, t bucket.Target, limits Limits, memory int64) *streamUpload {
	memory = max(memory, limits.firstStreamPart)
	u := &streamUpload{ctx: ctx, target: t, limits: limits, memory: memory, room: semaphore.NewWeighted(memory), filling: new(s3client.Buffer)}
	u.room.TryAcquire(u.weight())
	return u
}

func (u *streamUpload) weight() int64 { return min(u.limits.streamPart(u.index), u.memory) }

func (u *streamUpload) WriteAt(p []byte, offset int64) (int, error) {
	if u.err == nil && offset != u.written {
		return 0, fmt.Errorf("a write at %d follows %d bytes in an upload of unknown size", offset, u.written)
	}
	for rest := p; len(rest) > 0 && u.err == nil; {
		held := u.filling.Size()
		n := min(int64(len(rest)), u.limits.streamPart(u.index)-held)
		if n == 0 {
			u.err = u.nextPart()
			continue
		}
		u.filling.Grow(n)
		u.filling.Set(rest[:n], held)
		rest, u.written = rest[n:], u.written+n
	}
	if u.err != nil {
		return 0, u.err
	}
	return len(p), nil
}

func (u *streamUpload) nextPart() error {
	if u.index+1 == u.limits.maxParts {
		return fmt.Errorf("an upload of unknown size is limited to %d bytes on this store", u.limits.maxStream())
	}
	u.sendPart()
	u.index++
	if u.room.Acquire(u.parts.ctx, u.weight()) != nil {
		return context.Cause(u.parts.ctx)
	}
	return nil
}

func (u *streamUpload) sendPart() {
	if u.parts == nil {
		u.parts = startMultipart(u.ctx, u.target)
	}
	data, index, weight := u.filling, u.index, u.weight()
	u.filling = new(s3client.Buffer)
	u.sending.Go(func() {
		if err := u.parts.send(index, data); err != nil {
			u.parts.fail(err)
		}
		data.Free()
		u.room.Release(weight)
	})
}

func (u *streamUpload) Commit(map[string]string) (err error) {
	defer u.Abort()
	switch {
	case u.err != nil:
		return u.err
	case u.parts == nil:
		u.etag, err = u.target.Put(u.ctx, u.filling)
		return err
	}
	u.sendPart()
	u.sending.Wait()
	if u.parts.ctx.Err() != nil {
		return context.Cause(u.parts.ctx)
	}
	u.etag, err = u.parts.complete(u.written)
	return err
}

func (u *streamUpload) Abort() {
	u.err = errOver
	u.filling.Free()
	if u.parts != nil {
		u.parts.fail(errOver)
		u.sending.Wait()
		u.parts.close()
	}
}
