package mice

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// A turn usually comes within microseconds, and waking a parked thread takes
// tens of them.
const spinsBeforeParking = 400

// stages are the three things that happen to each segment of a pass.
type stages interface {
	// load prepares the i-th segment taken. Loads overlap.
	load(w *worker, i int64) error
	// link runs for one segment at a time, in the order taken.
	link(w *worker) error
	// store finishes a linked segment. Stores overlap.
	store(w *worker) error
}

// A pipeline takes one object's segments through their stages.
type pipeline struct {
	stages
	pool   *Pool
	count  int64
	memory int64 // for each worker that joins

	taken   atomic.Int64
	turn    atomic.Int64
	failed  atomic.Bool
	mu      sync.Mutex
	changed sync.Cond
	err     error
	helpers errgroup.Group
}

// run returns once no worker touches the stages any more. Errors of load and
// link are reported in segment order, whatever the number of workers.
func (p *Pool) run(ctx context.Context, s stages, count, memory int64) error {
	line := &pipeline{stages: s, pool: p, count: count, memory: memory}
	line.changed.L = &line.mu
	p.busy.Add(1)
	line.work(ctx, false)
	p.busy.Add(-1)
	_ = line.helpers.Wait() // failures arrive through line.err
	return line.err
}

func (l *pipeline) work(ctx context.Context, helper bool) {
	w := l.pool.takeWorker()
	defer w.release()
	// Reading a mapped file that was cut raises SIGBUS.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer l.recoverFault(w)

	for !l.failed.Load() && (!helper || !l.pool.overbooked()) {
		i := l.taken.Add(1) - 1
		if i >= l.count {
			return
		}
		// Each new worker calls in the next.
		if i+1 < l.count && l.pool.enlist(l.memory) {
			l.helpers.Go(func() error {
				defer l.pool.busy.Add(-1)
				defer l.pool.Release(l.memory)
				l.work(ctx, true)
				return nil
			})
		}
		if err := l.process(ctx, w, i); err != nil {
			l.fail(err)
		}
	}
}

func (l *pipeline) process(ctx context.Context, w *worker, i int64) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	err := l.load(w, i)
	if !l.awaitTurn(i) {
		return nil
	}
	if err == nil {
		err = l.link(w)
	}
	if err != nil {
		return err
	}
	l.mu.Lock()
	l.turn.Add(1)
	l.mu.Unlock()
	l.changed.Broadcast()
	return l.store(w)
}

// awaitTurn reports false if the pass failed first.
func (l *pipeline) awaitTurn(i int64) bool {
	for range spinsBeforeParking {
		if l.turn.Load() == i {
			return true
		}
		runtime.Gosched()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.turn.Load() != i && l.err == nil {
		l.changed.Wait()
	}
	return l.err == nil
}

func (l *pipeline) fail(err error) {
	l.mu.Lock()
	if l.err == nil {
		l.err = err
	}
	l.failed.Store(true)
	l.mu.Unlock()
	l.changed.Broadcast()
}

func (l *pipeline) recoverFault(w *worker) {
	cause := recover()
	if cause == nil {
		return
	}
	if w.isFault(cause) {
		l.fail(errMappingGone)
		return
	}
	l.fail(fmt.Errorf("panic: %v", cause)) // so that no other worker waits for this one
	panic(cause)
}
