// Package engine runs batches: it encodes, verifies or decodes many objects at
// once, between any source and any sink.
//
// Each job returns a [Summary] and an error. An object that fails is named in
// the Summary and does not stop the others. The error says that the run itself
// could not start or finish; the Summary then tells what was done before.
package engine

import (
	"context"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/tuning"
	"github.com/micebatch/micebatch/mice"
)

// Causes of failure that the caller can do something about, for [errors.Is].
var (
	// ErrAlreadyEncoded means that the input is the output of an earlier run.
	ErrAlreadyEncoded = object.ErrAlreadyEncoded
	// ErrOverlap means that the run would write over what it reads.
	ErrOverlap = guard.ErrOverlap
	// ErrStranger means that the destination holds an object that no run of ours wrote.
	ErrStranger = guard.ErrStranger
	// ErrPrivate is why a strict run fails a key such as ".env" or ".git/config". It is also
	// the Err of a warning about such keys, which has a Key if the destination still holds that one.
	ErrPrivate = guard.ErrPrivate
	// ErrNoManifest means that a destination has no manifest.
	ErrNoManifest = ledger.ErrNoManifest
	// ErrWouldUnsign means that the destination is signed and the run has no key.
	ErrWouldUnsign = guard.ErrWouldUnsign
	// ErrUntrusted means that a signing run would lose entries that it cannot trust.
	ErrUntrusted = guard.ErrUntrusted
	// ErrTooManyDeletions means that nothing was deleted, because of the limit.
	ErrTooManyDeletions = guard.ErrTooManyDeletions
	// ErrMemory means that an object cannot be handled within the memory budget.
	ErrMemory = batch.ErrMemory
)

// Options are the settings that all jobs share.
type Options struct {
	// Pool gives the hash backend, the cores and the memory budget. Nil means the
	// defaults of [mice.NewPool].
	Pool *mice.Pool
	// Concurrency is how many objects are in flight, the Pool's workers if zero.
	// Storage across a network needs dozens.
	Concurrency int
	// FailFast stops the run at the first object that fails.
	FailFast bool
	// Report, if set, receives events, one at a time. The run waits for it.
	Report func(Event)
	// Strict counts a warning as a failure: nothing is deleted, and keys that go last
	// are withheld. Private files, such as .env, fail.
	Strict bool
	// ForgetFailures leaves them out of the Summary's list, which takes memory.
	ForgetFailures bool

	thresholds tuning.Thresholds // set only by tests
}

// run calls job within a batch that has these options.
func (o Options) run(ctx context.Context, job func(*batch.Batch) error) (Summary, error) {
	summary, err := batch.Run(ctx, batch.Options{
		Pool: o.Pool, Concurrency: o.Concurrency, FailFast: o.FailFast, OnEvent: forwardEvents(o.Report),
		Strict: o.Strict, ForgetFailures: o.ForgetFailures, Thresholds: o.thresholds,
	}, job)
	return publicSummary(summary), err
}
