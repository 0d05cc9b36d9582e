package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// Causes for which a verification names a key, for [errors.Is].
var (
	// ErrDiffers means that the source and the destination disagree on a key.
	ErrDiffers = errors.New("it differs from the source")
	// ErrStray means that the destination has an object that its manifest does not list.
	ErrStray = errors.New("stray")
)

type disagreement string

func (d disagreement) Error() string { return string(d) }
func (disagreement) Unwrap() error   { return ErrDiffers }

// A VerifyJob checks objects against their manifest.
type VerifyJob struct {
	Options
	Encoded   Encoded
	Selection Selection
	// Sample, if between 0 and 1, checks that share of the entries, drawn anew in
	// each run.
	Sample float64
	// Check, if set, replaces reading the object from storage. It is called from
	// several goroutines. An error that wraps sources.ErrUnavailable ends the run.
	Check func(context.Context, manifest.Entry) error
	// Source, if set, is compared with the entries, byte for byte. A key that only one
	// of the two has fails too; see [ErrDiffers]. If it has a manifest, the originals
	// of its entries are compared. That manifest need not be signed.
	Source sources.Source
	// Strays also fails the objects that the manifest does not list; see [ErrStray].
	Strays bool
	// Plan is as in an [EncodeJob]. Its destination, or its encoded source, must be Encoded.
	Plan *Plan
}

// Verify runs the job. It writes nothing.
func Verify(ctx context.Context, job VerifyJob) (Summary, error) {
	return job.run(ctx, func(b *batch.Batch) error {
		v := verifier{b: b, encoded: job.Encoded.internal(), check: job.Check, lostHeaders: new(object.LostHeaders)}
		var err error
		if v.selection, err = job.Selection.checked(); err != nil {
			return err
		}
		if job.Plan != nil {
			if v.encoded.Share, err = job.Plan.shareOf(v.encoded, v.selection.Shard.Shard); err != nil {
				return err
			}
			v.selection.Shard = v.encoded.Share
		}
		file, err := v.encoded.Open(b)
		if err != nil {
			return err
		}
		entries := listing.SelectOrFail(b, file.Entries(), v.selection)
		sampled := job.Sample > 0 && job.Sample < 1
		if sampled {
			if entries, err = listing.Sample(entries, listing.SelectEntries(file.Entries(), v.selection, func(string) {}), job.Sample); err != nil {
				return err
			}
		}
		readsMost := !v.selection.IsNamed() && !sampled
		items := listing.Entries(b, listing.Within(v.encoded.Source, v.selection.Shard.Keys), entries, job.Check == nil && readsMost)
		if job.Source != nil {
			if v.originals, err = openOriginals(b, job, v.encoded, v.selection, readsMost); err != nil {
				return err
			}
			items = v.originals.pair(items)
		}
		if err := batch.ForEach(b, items, v.verify); err != nil || b.Stopped() {
			return err
		}
		v.lostHeaders.Warn(b)
		if err = v.failExtraOriginals(file); err == nil && job.Strays {
			err = v.failStrays(file)
		}
		if err == nil {
			v.selection.WarnOfUnusedPatterns(b)
		}
		return err
	})
}

// A verifier does the checks of a [VerifyJob].
type verifier struct {
	b           *batch.Batch
	lostHeaders *object.LostHeaders
	encoded     store.Encoded
	selection   listing.Selection
	check       func(context.Context, manifest.Entry) error
	originals   *originals // nil if there are none to compare with
}

func (v verifier) verify(it *plan.Item, meter *batch.Meter) (err error) {
	if v.check != nil {
		err = v.check(v.b.Ctx, *it.Entry)
	} else {
		err = object.Verify(v.b, v.encoded, it, v.lostHeaders, meter.Pass(1))
	}
	if v.originals != nil && !v.b.Stopped() {
		err = errors.Join(err, v.compareWithOriginal(it))
	}
	if err == nil {
		v.b.Done(it.Key, "", it.Entry.EncodedSize, 0)
	}
	return err
}

func (v verifier) compareWithOriginal(it *plan.Item) error {
	if it.Counterpart == nil && it.Entry.MissingSinceNs != 0 {
		return nil // it only waits to be deleted
	}
	if it.Counterpart == nil {
		return disagreement("missing in SRC: only the destination has it")
	}
	switch same, err := v.originals.matches(it); {
	case err != nil:
		return fmt.Errorf("read it in SRC: %w", err)
	case !same:
		return disagreement("different in SRC: the object was made from other bytes")
	}
	return nil
}

func (v verifier) failExtraOriginals(file *manifest.File) error {
	if v.originals == nil || v.selection.IsNamed() { // a named key without an entry has failed already
		return nil
	}
	extra := disagreement("extra in SRC: the manifest does not list it")
	return listing.FailWithoutEntry(v.b, v.originals.listing, v.selection, file.Entries(), v.encoded.Place().IsLocal(), extra)
}

func (v verifier) failStrays(file *manifest.File) error {
	if v.selection.IsNamed() {
		v.b.Warn("", "strays were not looked for, since only some keys were named")
		return nil
	}
	objects, reserved := v.selection, guard.ReservedInDestination(v.encoded.Destination)
	objects.Match = func(key string) bool { return !reserved.Has(key) && v.selection.Matches(key) }
	return listing.FailWithoutEntry(v.b, v.encoded.Source, objects, file.Entries(), false, fmt.Errorf("%w: the manifest does not list it", ErrStray))
}
