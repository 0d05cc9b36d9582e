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

// A budget has two halves. A response waits for its buffers, but goes without
// reading ahead when that half is taken.
type budget struct {
	half               int64
	buffers, readAhead *semaphore.Weighted
}

func newBudget(memory int64) budget {
	half := memory / 2
	return budget{half, semaphore.NewWeighted(half), semaphore.NewWeighted(half)}
}

// buffersFor lets small objects pass, so that slow downloads cannot hold up a
// site's pages. Such a response costs about as much as its connection.
func buffersFor(f form) (bytes int64) {
	if max(f.EncodedSize, f.size()) <= chunkSize {
		return 0
	}
	if f.shape == unpacked {
		bytes = compression.ReaderMemory(f.Entry)
	}
	// The stored form holds the decoder's bytes once more, beside what is left of the last batch.
	return bytes + chunkSize + 3*min(f.EncodedSize, max(decoderBuffer, int64(f.RecordSize)))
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
