package server

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/micebatch/micebatch/internal/compression"
)

// The decoder buffers this much, or one record if that is more.
const decoderBuffer = 128 << 10

// A budget splits --memory in two. A response waits until the first half has room for
// its buffers. It reads ahead only if the second half has room at once.
type budget struct {
	half               int64
	buffers, readAhead *semaphore.Weighted
}

func newBudget(memory int64) budget {
	half := memory / 2
	return budget{half, semaphore.NewWeighted(half), semaphore.NewWeighted(half)}
}

// objectBuffers lets small objects pass, so that slow downloads cannot hold up a
// site's pages. Such a response costs about as much as its connection.
func objectBuffers(r representation) (bytes int64) {
	if max(r.EncodedSize, r.size()) <= chunkSize {
		return 0
	}
	if r.variant == decompressed {
		bytes = compression.ReaderMemory(r.Entry)
	}
	// One buffer is the decoder's. To send the stored bytes, we also keep a copy of the
	// batch that it is checking, and what is still unsent of the batch before.
	return bytes + chunkSize + 3*min(r.EncodedSize, max(decoderBuffer, int64(r.RecordSize)))
}

func exchangeBuffers(size int64) int64 {
	if size <= chunkSize {
		return 0
	}
	return 2*chunkSize + 3*decoderBuffer
}

// reserve lets a response that needs more than there is run alone.
func (b budget) reserve(ctx context.Context, need int64, timeout time.Duration) (release func(), err error) {
	if need = min(need, b.half); need == 0 {
		return func() {}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if b.buffers.Acquire(ctx, need) != nil {
		return nil, fmt.Errorf("other responses held all memory for %v; raise --memory", timeout)
	}
	return func() { b.buffers.Release(need) }, nil
}
