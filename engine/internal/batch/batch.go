// Package batch has what every job needs while it runs: workers, the memory budget,
// events, the summary, and a way to stop.
package batch

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/tuning"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

var errFailFast = errors.New("stopped at the first failure")

// Options are those of the engine's jobs.
type Options struct {
	Pool           *mice.Pool
	Concurrency    int
	FailFast       bool
	OnEvent        func(Event)
	Strict         bool
	ForgetFailures bool
	Thresholds     tuning.Thresholds
}

// A Batch is one run of a job. It is safe for concurrent use.
type Batch struct {
	Options
	// Ctx ends when the run is interrupted, or stops itself.
	Ctx context.Context
	// Stop ends the run. The first cause becomes its error.
	Stop context.CancelCauseFunc

	mu      sync.Mutex
	summary Summary
}

// Run calls job, and returns what it did and why it ended.
func Run(ctx context.Context, options Options, job func(*Batch) error) (Summary, error) {
	if options.Pool == nil {
		var err error
		if options.Pool, err = mice.NewPool("", 0, 0); err != nil {
			return Summary{}, err
		}
	}
	options.Concurrency = cmp.Or(max(options.Concurrency, 0), options.Pool.Workers())
	options.Thresholds = options.Thresholds.OrDefault()
	b := &Batch{Options: options}
	b.Ctx, b.Stop = context.WithCancelCause(ctx)
	defer b.Stop(nil)

	err := job(b)
	if b.repeatsStopCause(err) {
		err = nil
	}
	if cause := context.Cause(b.Ctx); cause != nil && !errors.Is(cause, errFailFast) {
		err = errors.Join(cause, err)
	}
	slices.SortStableFunc(b.summary.Failures, func(a, b Failure) int { return strings.Compare(a.Key, b.Key) })
	return b.summary, err
}

// IsFatal reports whether an error says that a store is down, so that no other object
// would fare better.
func IsFatal(err error) bool {
	return errors.Is(err, sources.ErrUnavailable) || errors.Is(err, sinks.ErrUnavailable)
}

// IsNotExist reports whether a working store said that it has no such object.
func IsNotExist(err error) bool { return errors.Is(err, fs.ErrNotExist) && !IsFatal(err) }

// Stopped reports whether the run was interrupted, or has stopped itself.
func (b *Batch) Stopped() bool { return b.Ctx.Err() != nil }

// repeatsStopCause reports whether err only says, once more, why the run has stopped.
func (b *Batch) repeatsStopCause(err error) bool {
	cause := context.Cause(b.Ctx)
	return cause != nil && (errors.Is(err, cause) || errors.Is(err, b.Ctx.Err()) || IsFatal(cause) && IsFatal(err))
}

// Report counts an event, and passes it on.
func (b *Batch) Report(event Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.summary.count(event)
	if event.Kind == Failed && !b.ForgetFailures {
		b.summary.Failures = append(b.summary.Failures, Failure{event.Key, event.Err})
	}
	if b.OnEvent != nil {
		b.OnEvent(event)
	}
}

// Count adds to the summary what no event tells.
func (b *Batch) Count(add func(*Summary)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	add(&b.summary)
}

// HasFailed reports whether anything has gone wrong so far.
func (b *Batch) HasFailed() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.summary.Failed > 0 || b.Strict && b.summary.Warnings > 0
}

// Warn reports a warning. The key may be empty.
func (b *Batch) Warn(key, reason string) { b.Report(Event{Kind: Warning, Key: key, Reason: reason}) }

// Done reports an object that was finished, with the bytes read and written for it.
func (b *Batch) Done(key, reason string, bytesIn, bytesOut int64) {
	b.Count(func(s *Summary) { s.BytesIn, s.BytesOut = s.BytesIn+bytesIn, s.BytesOut+bytesOut })
	b.Report(Event{Kind: Done, Key: key, Reason: reason})
}

// Fail records an object's failure, or stops the run if no object could succeed.
func (b *Batch) Fail(key string, err error) {
	switch {
	case b.repeatsStopCause(err):
	case IsFatal(err):
		b.Stop(err)
	default:
		b.Report(Event{Kind: Failed, Key: key, Err: err})
		if b.FailFast {
			b.Stop(errFailFast)
		}
	}
}

// FailOr returns a callback for [Publisher.Add] that fails the key, or else calls published.
func (b *Batch) FailOr(key string, published func()) func(error) {
	return func(err error) {
		if err != nil {
			b.Fail(key, err)
		} else {
			published()
		}
	}
}

// WarnOrStop is for a fault that the run can outlive, unless a store is down.
func (b *Batch) WarnOrStop(key string, err error) {
	if IsFatal(err) {
		b.Stop(err)
	} else if !b.repeatsStopCause(err) {
		b.Warn(key, err.Error())
	}
}
