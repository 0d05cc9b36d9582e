package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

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
	// of the two has fails too; see [ErrDiffers].
	Source sources.Source
	// Strays also fails the objects that the manifest does not list; see [ErrStray].
	Strays bool
}

// Verify runs the job. It writes nothing.
func Verify(ctx context.Context, job VerifyJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		file, err := b.openEncoded(job.Encoded)
		if err != nil {
			return err
		}
		if job.Selection, err = job.Selection.normalized(); err != nil {
			return err
		}
		entries := selectEntries(file.Entries(), job.Selection, b.failUnlisted)
		sampled := job.Sample > 0 && job.Sample < 1
		if sampled {
			if entries, err = sample(entries, selectEntries(file.Entries(), job.Selection, func(string) {}), job.Sample); err != nil {
				return err
			}
		}
		listing := b.listStored(job.Encoded.Source, entries, job.Check == nil && !job.Selection.isNamed() && !sampled)
		if job.Source != nil {
			if job.Source, err = b.openOriginals(job); err != nil {
				return err
			}
			listing = b.withTwins(listing, job.Source, job.Selection)
		}
		if err := b.forEachStored(listing, func(it *item, m *meter) error { return b.check(job, it, m) }); err != nil || b.stopped() {
			return err
		}
		if err = b.checkNames(job, file); err == nil {
			b.audit(job.Selection)
		}
		return err
	})
}

func (b *batch) openOriginals(job VerifyJob) (sources.Source, error) {
	if placeOf(job.Source).is(job.Encoded.place()) && !job.Selection.Lone {
		return nil, fmt.Errorf("%w: SRC and DST are the same place, and SRC must hold the originals", ErrAlreadyEncoded)
	}
	source, err := b.openSource(job.Source, job.Selection, job.Encoded.place(), job.Encoded.manifestFile())
	if err != nil {
		return nil, err
	}
	return source, b.refuseEncoded(source, job.Selection)
}

func (b *batch) check(job VerifyJob, it *item, m *meter) (err error) {
	if job.Check != nil {
		err = job.Check(b.ctx, *it.Entry)
	} else {
		err = b.verify(job.Encoded, it, m.pass(1))
	}
	if job.Source != nil && !b.stopped() {
		err = errors.Join(err, b.compareWithSource(job.Source, it))
	}
	if err == nil {
		b.done(it.Key, "", it.Entry.EncodedSize, 0)
	}
	return err
}

// checkNames finds the objects that have no entry.
func (b *batch) checkNames(job VerifyJob, file *manifest.File) error {
	if job.Source != nil && !job.Selection.isNamed() { // a named key has failed as unlisted
		extra := disagreement("extra in SRC: the manifest does not list it")
		if err := b.failWithoutEntry(job.Source, job.Selection, file.Entries(), job.Encoded.place().isLocal(), extra); err != nil {
			return err
		}
	}
	if !job.Strays {
		return nil
	}
	if job.Selection.isNamed() {
		b.warn("", "strays were not looked for, since only some keys were named")
		return nil
	}
	objects, reserved := job.Selection, job.Encoded.reserved()
	objects.Match = func(key string) bool { return !reserved(key) && job.Selection.filters(key) }
	return b.failWithoutEntry(job.Encoded.Source, objects, file.Entries(), false, fmt.Errorf("%w: the manifest does not list it", ErrStray))
}

func (b *batch) failUnlisted(key string) { b.fail(key, errNotListed) }

// forEachStored works on encoded objects in parallel, and records the failures.
func (b *batch) forEachStored(listing items, work func(*item, *meter) error) error {
	return b.forEach(func(yield func(*item, error) bool) {
		for it, err := range listing {
			if err == nil {
				b.report(Event{Kind: Queued, Key: it.Key, Bytes: it.Entry.Size})
			}
			if !yield(it, err) {
				return
			}
		}
	}, work)
}

func (b *batch) verify(from Encoded, it *item, progress func(int64)) error {
	return b.whileUnchanged(from.Source, it, func() error {
		return b.readAlone(from.Source, it, sources.Forward, unpackMemory(it.Entry), func(reader sources.Reader) (err error) {
			var body *mice.Body
			if isCompressed(it.Entry) {
				err = b.unpack(io.Discard, from, it, reader, progress)
			} else if body, err = b.openBody(from, it, reader, progress); err == nil {
				err = body.Verify(b.ctx)
			}
			if err != nil {
				return err
			}
			return checkHeaders(it.Entry, reader)
		})
	})
}

// sample draws a share of the entries, rounded up, each as likely as any other.
// It counts them in a second copy.
func sample(entries, same manifest.Entries, share float64) (manifest.Entries, error) {
	var left int64
	for _, err := range same {
		if err != nil {
			return nil, fmt.Errorf("read the manifest: %w", err)
		}
		left++
	}
	wanted := int64(math.Ceil(share*float64(left) - 1e-9)) // 7% of 100 is not 7.000000000000001
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err != nil || rand.Int64N(left) < wanted {
				if wanted--; !yield(entry, err) {
					return
				}
			}
			left--
		}
	}, nil
}
