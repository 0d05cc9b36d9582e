package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

var errFailFast = errors.New("stopped at the first failure")

// A batch is what every job has while it runs: a way to stop, and a tally.
type batch struct {
	Options
	ctx  context.Context
	stop context.CancelCauseFunc

	mu      sync.Mutex
	summary Summary
}

// runBatch calls job, and turns how it ended into a job's results.
func runBatch(ctx context.Context, options Options, job func(*batch) error) (Summary, error) {
	if options.Pool == nil {
		var err error
		if options.Pool, err = mice.NewPool("", 0, 0); err != nil {
			return Summary{}, err
		}
	}
	options.Concurrency = cmp.Or(max(options.Concurrency, 0), options.Pool.Workers())
	b := &batch{Options: options}
	b.ctx, b.stop = context.WithCancelCause(ctx)
	defer b.stop(nil)

	err := job(b)
	if b.isEcho(err) {
		err = nil
	}
	if cause := context.Cause(b.ctx); cause != nil && !errors.Is(cause, errFailFast) {
		err = errors.Join(cause, err)
	}
	slices.SortStableFunc(b.summary.Failures, func(a, b Failure) int { return strings.Compare(a.Key, b.Key) })
	return b.summary, err
}

func (b *batch) stopped() bool { return b.ctx.Err() != nil }

// isEcho reports whether err only says, once more, why the run has stopped.
func (b *batch) isEcho(err error) bool {
	cause := context.Cause(b.ctx)
	return cause != nil && (errors.Is(err, cause) || errors.Is(err, b.ctx.Err()) || isFatal(cause) && isFatal(err))
}

func isFatal(err error) bool {
	return errors.Is(err, sources.ErrUnavailable) || errors.Is(err, sinks.ErrUnavailable)
}

func (b *batch) report(event Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.summary.count(event); event.Kind == Failed && !b.ForgetFailures {
		b.summary.Failures = append(b.summary.Failures, Failure{event.Key, event.Err})
	}
	if b.Report != nil {
		b.Report(event)
	}
}

// hasFailed reports whether anything has gone wrong so far.
func (b *batch) hasFailed() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.summary.Failed > 0 || b.Strict && b.summary.Warnings > 0
}

// audit asks the caller what it makes of the keys that a whole listing had.
func (b *batch) audit(selection Selection) {
	if selection.Audit != nil && !b.stopped() {
		for _, warning := range selection.Audit() {
			b.warn("", warning)
		}
	}
}

func (b *batch) warn(key, reason string) { b.report(Event{Kind: Warning, Key: key, Reason: reason}) }

func (b *batch) done(key, reason string, bytesIn, bytesOut int64) {
	b.mu.Lock()
	b.summary.BytesIn += bytesIn
	b.summary.BytesOut += bytesOut
	b.mu.Unlock()
	b.report(Event{Kind: Done, Key: key, Reason: reason})
}

// fail records an object's failure, or stops the run if no object could succeed.
func (b *batch) fail(key string, err error) {
	switch {
	case b.isEcho(err):
	case isFatal(err):
		b.stop(err)
	default:
		b.report(Event{Kind: Failed, Key: key, Err: err})
		if b.FailFast {
			b.stop(errFailFast)
		}
	}
}

// warnOrStop is for a fault that the run can outlive, unless a store is down.
func (b *batch) warnOrStop(key string, err error) {
	if isFatal(err) {
		b.stop(err)
	} else if !b.isEcho(err) {
		b.warn(key, err.Error())
	}
}

// locked runs work while this run alone may write to a shard's keys.
func (b *batch) locked(sink sinks.Sink, shard Shard, work func() error) error {
	lock, err := sink.Lock(b.ctx, ledger.Shard(shard).Scope(), ledger.Shard(shard).ConflictsWith)
	if err != nil {
		return err
	}
	var watcher sync.WaitGroup
	over := make(chan struct{})
	watcher.Go(func() {
		select {
		case cause := <-lock.Lost():
			b.stop(fmt.Errorf("%w: %w", sinks.ErrUnavailable, cause))
		case <-over:
		}
	})
	err = work()
	close(over)
	watcher.Wait()
	if releaseErr := lock.Release(); releaseErr != nil && !isFatal(context.Cause(b.ctx)) {
		b.warn("", "the lock was not cleared, which the next run will do: "+releaseErr.Error())
	}
	return err
}
