package batch

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/sinks"
)

// Lock makes this run the only one that may write to a shard's keys, until it calls
// unlock. If the lock is lost, the run stops.
func Lock(b *Batch, sink sinks.Sink, shard ledger.Share) (unlock func(), _ error) {
	lock, err := sink.Lock(b.Ctx, shard.Scope(), shard.ConflictsWith)
	if err != nil {
		return nil, err
	}
	var watcher sync.WaitGroup
	over := make(chan struct{})
	watcher.Go(func() {
		select {
		case cause := <-lock.Lost():
			if !errors.Is(cause, sinks.ErrUnavailable) {
				cause = fmt.Errorf("%w: %w", sinks.ErrUnavailable, cause)
			}
			b.Stop(cause)
		case <-over:
		}
	})
	return func() {
		close(over)
		watcher.Wait()
		if err := lock.Release(); err != nil && !IsFatal(context.Cause(b.Ctx)) {
			b.Warn("", "the lock was not cleared, which the next run will do: "+err.Error())
		}
	}, nil
}
