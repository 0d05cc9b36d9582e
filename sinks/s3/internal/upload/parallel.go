package upload

import (
	"context"
	"errors"
	"sync"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A parallelUpload cuts an object into parts at fixed offsets, and sends each as
// soon as it is full. A part's position counts in the direction of writing.
//
// Parts get their memory in order of position, and each write fills its parts in
// that order too. So the first unfinished part always has memory, and no write
// that has bytes for it is waiting: the order in which writers arrive is free.
type parallelUpload struct {
	*multipart
	stamp
	size, partSize int64
	backward       bool
	slots          int // how many parts fit in memory
	busy           sync.WaitGroup

	mu      sync.Mutex
	changed sync.Cond       // a part was sent, or the context is done
	held    map[int64]*part // by position
	opened  int64           // positions below this have had memory
	written int64
}

type part struct {
	data             *s3client.Buffer
	reserved, filled int64
}

var errOverlap = errors.New("some bytes were written twice")

func newParallelUpload(ctx context.Context, t bucket.Target, object sinks.Object, partSize int64) *parallelUpload {
	u := &parallelUpload{
		multipart: startMultipart(ctx, t), size: object.Size, partSize: partSize, backward: object.Backward,
		slots: int(min(max(object.Memory/partSize, leastPartsHeld), mostPartsHeld)), held: map[int64]*part{},
	}
	if object.Memory >= object.Size {
		u.slots = int(ceilDiv(object.Size, partSize))
	}
	u.changed.L = &u.mu
	context.AfterFunc(u.ctx, func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		u.changed.Broadcast()
	})
	return u
}

// flip turns a part's index in the object into its position, and back.
func (u *parallelUpload) flip(i int64) int64 {
	if u.backward {
		return ceilDiv(u.size, u.partSize) - 1 - i
	}
	return i
}

func (u *parallelUpload) WriteAt(p []byte, offset int64) (int, error) {
	if err := checkRange(p, offset, u.size); err != nil || len(p) == 0 {
		return 0, err
	}
	end := offset + int64(len(p))
	first, last := u.flip(offset/u.partSize), u.flip((end-1)/u.partSize)
	for position := min(first, last); position <= max(first, last); position++ {
		base := u.flip(position) * u.partSize
		from, to := max(offset, base), min(end, base+u.partSize)
		into, err := u.reserve(position, to-from)
		if err != nil {
			return 0, err
		}
		into.data.Set(p[from-offset:to-offset], from-base)
		u.fill(position, into, to-from)
	}
	return len(p), nil
}

// reserve waits until a part has memory, and keeps it there until fill.
func (u *parallelUpload) reserve(position, n int64) (*part, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for u.ctx.Err() == nil && u.opened <= position {
		if len(u.held) == u.slots {
			u.changed.Wait()
			continue
		}
		u.held[u.opened] = &part{data: s3client.NewBuffer(min(u.partSize, u.size-u.flip(u.opened)*u.partSize))}
		u.opened++
	}
	p := u.held[position]
	if u.ctx.Err() == nil && (p == nil || p.reserved+n > p.data.Size()) {
		u.fail(errOverlap)
	}
	if u.ctx.Err() != nil {
		return nil, context.Cause(u.ctx)
	}
	p.reserved += n
	u.busy.Add(1)
	return p, nil
}

func (u *parallelUpload) fill(position int64, p *part, n int64) {
	defer u.busy.Done()
	u.mu.Lock()
	defer u.mu.Unlock()
	u.written += n
	if p.filled += n; p.filled < p.data.Size() {
		return
	}
	u.busy.Go(func() {
		if err := u.send(u.flip(position), p.data); err != nil {
			u.fail(err)
		}
		u.mu.Lock()
		defer u.mu.Unlock()
		p.data.Free()
		delete(u.held, position)
		u.changed.Broadcast()
	})
}

func (u *parallelUpload) Commit(map[string]string) (err error) {
	defer u.Abort()
	u.busy.Wait()
	if u.ctx.Err() != nil {
		return context.Cause(u.ctx)
	}
	if err := checkWritten(u.written, u.size); err != nil {
		return err
	}
	u.etag, err = u.complete(u.size)
	return err
}

func (u *parallelUpload) Abort() {
	u.mu.Lock()
	u.fail(errOver) // under the lock, so that no write starts afterwards
	u.mu.Unlock()
	u.busy.Wait()
	for _, p := range u.held {
		p.data.Free()
	}
	u.close()
}
