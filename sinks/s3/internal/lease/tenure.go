package lease

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/micebatch/micebatch/sinks"
)

// A tenure says whether a lease's holder may write. It may during a term, which each
// renewal extends. When a term runs out, the lease is suspended until it is regained,
// with a new term, or lost for good.
type tenure struct {
	lost chan error

	mu      sync.Mutex
	until   time.Time       // zero before the first write
	term    context.Context // done while the lease is suspended or lost
	endTerm context.CancelCauseFunc
	settled chan struct{} // closed when a suspension ends, either way
	loss    error
}

var errSuspended = fmt.Errorf("%w: the lease on it ran out again and again; on a slow network, choose a longer lease", sinks.ErrUnavailable)

func newTenure() *tenure {
	t := &tenure{lost: make(chan error, 1), settled: make(chan struct{})}
	t.term, t.endTerm = context.WithCancelCause(context.Background())
	return t
}

// Held implements [bucket.Fence].
func (t *tenure) Held() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.held()
}

// held reads the clock, because a process that was paused may get here before its
// timers fire.
func (t *tenure) held() bool {
	if !t.until.IsZero() && hasPassed(t.until) {
		t.endTerm(errSuspended)
	}
	return t.term.Err() == nil
}

// hasPassed goes by the wall clock too, as only that runs while a machine sleeps.
func hasPassed(deadline time.Time) bool {
	now := time.Now()
	return !now.Before(deadline) || now.Round(0).After(deadline.Round(0))
}

// Await implements [bucket.Fence].
func (t *tenure) Await(ctx context.Context) (context.Context, error) {
	for {
		t.mu.Lock()
		held, term, settled, loss := t.held(), t.term, t.settled, t.loss
		t.mu.Unlock()
		if held || loss != nil {
			return term, loss
		}
		select {
		case <-settled:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// Lost implements [sinks.Lock].
func (t *tenure) Lost() <-chan error { return t.lost }

func (t *tenure) deadline() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.until
}

// extend moves the deadline. A term that ran out before the renewal's answer came stays over.
func (t *tenure) extend(until time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.held()
	t.until = until
}

// resume starts a new term, unless the deadline has passed again.
func (t *tenure) resume() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if hasPassed(t.until) {
		return false
	}
	t.term, t.endTerm = context.WithCancelCause(context.Background())
	close(t.settled)
	t.settled = make(chan struct{})
	return true
}

func (t *tenure) lose(why error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.loss == nil {
		t.loss = fmt.Errorf("%w: the lease on it was lost: %w", sinks.ErrUnavailable, why)
		t.endTerm(t.loss)
		close(t.settled)
		t.lost <- t.loss
	}
}

// retire is for a lease that was released while it was held. Nobody will renew it, so
// a write that is still under way must not wait for a new term.
func (t *tenure) retire() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.loss = fmt.Errorf("%w: the lease on it was released", sinks.ErrUnavailable)
	t.endTerm(t.loss)
	close(t.settled)
}
