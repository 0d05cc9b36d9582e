package server

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/micebatch/micebatch/manifest"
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

// reserve lets small objects pass, so that slow downloads cannot hold up a
// site's pages. Such a response costs about as much as its connection.
func (b budget) reserve(ctx context.Context, entry manifest.Entry, timeout time.Duration) (release func(), err error) {
	if entry.EncodedSize <= chunkSize {
		return func() {}, nil
	}
	// The stored form holds the decoder's bytes once more, beside what is left of the last batch.
	// A response that needs more than there is runs alone.
	need := min(b.half, chunkSize+3*min(entry.EncodedSize, max(decoderBuffer, int64(entry.RecordSize))))
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if b.buffers.Acquire(ctx, need) != nil {
		return nil, fmt.Errorf("other responses held all memory for %v; raise --memory", timeout)
	}
	return func() { b.buffers.Release(need) }, nil
}
