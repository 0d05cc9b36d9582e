// Package engine runs batches: it encodes, verifies or decodes many objects at
// once, between any source and any sink.
//
// Each job returns a [Summary] and an error. An object that fails is named in
// the Summary and does not stop the others. The error says that the run itself
// could not start or finish; the Summary then tells what was done before.
package engine

import (
	"errors"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// Causes of failure that the caller can do something about, for [errors.Is].
var (
	// ErrAlreadyEncoded means that the input is the output of an earlier run.
	ErrAlreadyEncoded = errors.New("already encoded")
	// ErrOverlap means that the run would write over what it reads.
	ErrOverlap = errors.New("the output would overwrite the input")
	// ErrStranger means that the destination holds an object that no run of ours wrote.
	ErrStranger = errors.New("not written by micebatch")
	// ErrNoManifest means that a destination has no manifest.
	ErrNoManifest = ledger.ErrNoManifest
	// ErrWouldUnsign means that the destination is signed and the run has no key.
	ErrWouldUnsign = errors.New("the destination is signed, and this run has no key")
	// ErrUntrusted means that a signing run would lose entries that it cannot trust.
	ErrUntrusted = errors.New("entries that this key did not sign would be dropped")
	// ErrTooManyDeletions means that nothing was deleted, because of the limit.
	ErrTooManyDeletions = errors.New("too many deletions")
	// ErrMemory means that an object cannot be handled within the memory budget.
	ErrMemory = errors.New("not enough memory")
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
}

// A Store is a folder or prefix. Both halves have the same root. A job that only
// reads needs no Sink.
type Store struct {
	Source sources.Source
	Sink   sinks.Sink
}

// A Destination is a set of encoded objects and their manifest.
type Destination struct {
	Store
	// ManifestStore holds the manifest, if that is not beside the objects.
	ManifestStore *Store
	// ManifestKey is manifest.Name if empty.
	ManifestKey string
}
