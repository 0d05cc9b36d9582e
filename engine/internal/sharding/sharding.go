// Package sharding makes the plan for a job that runs on many machines.
package sharding

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/cut"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/shardplan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A Job is the engine's PlanJob, with its options checked.
type Job struct {
	Described shardplan.Job
	Shards    int
	// Source is the plain source, unless Reencode is set. Inventory may stand in for its listing.
	Source      sources.Source
	Reencode    *store.Encoded
	Inventory   cut.Objects
	Selection   listing.Selection
	Destination store.Destination
	SignedBy    *ecdsa.PublicKey

	Observe  func(size int64)
	Progress func(stage string, done, total int64)
}

// An entry usually has fewer bytes than this, apart from its key.
const entryLength = 400

// Plan counts the source's objects, cuts the keys into ranges, and then finds each range
// in the manifests. It writes nothing.
func Plan(b *batch.Batch, job Job) (*shardplan.Plan, error) {
	if state, _ := ledger.ReadState(b.Ctx, job.Destination.Source); state.Unfinished != nil {
		b.Warn("", "a run is under way in DST, was interrupted, or has shards to merge; "+
			"this plan's shards skip what it has done, but all of them must run before a merge")
	}
	var manifestSize int64
	parts, gone, err := job.cut(b, func(object sources.Object) {
		manifestSize += entryLength + int64(len(object.Key))
		job.Observe(object.Size)
	})
	if sink := job.Destination.Manifest.Sink; err == nil && sink != nil {
		err = ledger.RefuseOversize(sink, manifestSize)
	}
	if err != nil {
		return nil, err
	}
	job.Selection.WarnOfUnusedPatterns(b)
	made := &shardplan.Plan{Job: job.Described}
	for _, part := range parts {
		made.Shards = append(made.Shards, shardplan.Shard(part))
	}
	if made.Objects() == 0 {
		b.Warn("", "no object was found in SRC, or none is selected, so the shards are not balanced")
	}
	if from := job.Reencode; from != nil {
		if made.SourceManifest, err = job.index(b, "indexing SRC's manifest", from.Destination, made, from.PublicKey); err != nil {
			return nil, err
		}
		if from.PublicKey != nil && !made.SourceManifest.Verified {
			return nil, fmt.Errorf("manifest %s of SRC: %w: this key did not sign it", from.ManifestKey, manifest.ErrSignature)
		}
	}
	switch made.Manifest, err = job.index(b, "indexing DST's manifest", job.Destination, made, job.SignedBy); {
	case err == nil:
		made.Manifest.Gone = gone
	case !errors.Is(err, ledger.ErrNoManifest):
		return nil, err
	}
	return made, nil
}

func (job Job) index(b *batch.Batch, stage string, of store.Destination, made *shardplan.Plan, key *ecdsa.PublicKey) (*ledger.Indexed, error) {
	return ledger.IndexManifest(b.Ctx, of.Manifest.Source, of.ManifestKey, made.Ranges(), key, func(done, total int64) { job.Progress(stage, done, total) })
}

// cut also counts the destination's entries that have no source, where it can be sure of them.
func (job Job) cut(b *batch.Batch, count func(sources.Object)) (parts []cut.Part, gone int64, err error) {
	if job.Inventory != nil {
		parts, err = job.cutInventory(count)
		return parts, 0, err
	}
	items, stage, total := listing.Keys(b, job.Source, job.Selection.Named), "listing SRC", int64(0)
	if job.Reencode != nil {
		stage = "reading SRC's manifest"
		if items, total, err = job.encodedItems(b); err != nil {
			return nil, 0, err
		}
	}
	entries, _, err := ledger.ScanManifest(b.Ctx, job.Destination.Manifest.Source, job.Destination.ManifestKey)
	if errors.Is(err, ledger.ErrNoManifest) || job.Selection.IsNamed() {
		entries = manifest.Slice(nil)
	} else if err != nil {
		return nil, 0, err
	}
	objects := func(yield func(sources.Object, error) bool) {
		var seen int64
		wanted := true
		counted := func(pass func(*plan.Item, error) bool) {
			for it, err := range items {
				if err == nil && it.IsUnreadFolder() {
					err = fmt.Errorf("%w: %s: %w", plan.ErrIncomplete, it.Key, it.Err)
				}
				if err == nil && it.IsObject() && job.Selection.Matches(it.Key) {
					object := sources.Object{Key: it.Key, Size: it.SourceSize()}
					count(object)
					wanted = yield(object, nil)
				}
				seen++
				job.Progress(stage, seen, total)
				if !wanted || !pass(it, err) {
					return
				}
			}
		}
		if gone, err = job.countGone(b, counted, entries); err != nil && wanted {
			yield(sources.Object{}, err)
		}
	}
	parts, err = cut.Sorted(objects, job.Shards)
	return parts, gone, err
}

// countGone goes by the rules of a shard that deletes, and owns no key.
func (job Job) countGone(b *batch.Batch, items plan.Items, entries manifest.Entries) (int64, error) {
	rules := plan.Rules{
		Matches: job.Selection.Matches, Owns: func(string) bool { return false }, Reserved: guard.ReservedInDestination(job.Destination).Has,
		Settings: func(*plan.Item, *manifest.Entry) plan.Verdict { return plan.Different }, Delete: true,
	}
	totals, err := rules.Plan(b.Ctx, items, entries, func(func(*plan.Item, error) bool) {}, func(plan.Step) error { return nil })
	return totals.Gone, err
}

// encodedItems needs no listing, since the manifest has every key and size. It refuses a
// destination among the source's objects, which no single shard would see.
func (job Job) encodedItems(b *batch.Batch) (_ plan.Items, count int64, _ error) {
	from := job.Reencode
	entries, count, err := ledger.ScanManifest(b.Ctx, from.Manifest.Source, from.ManifestKey)
	if err != nil {
		return nil, 0, err
	}
	folder, isInside := from.Place().Contains(job.Destination.Place())
	apart := func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err == nil && isInside && strings.HasPrefix(entry.Key, store.AsFolder(folder)) {
				err = fmt.Errorf("%w: DST holds objects of SRC, such as %q", guard.ErrOverlap, entry.Key)
			}
			if !yield(entry, err) || err != nil {
				return
			}
		}
	}
	return listing.Entries(b, from.Source, listing.SelectEntries(apart, job.Selection, func(string) {}), false), count, nil
}

// cutInventory reads the inventory twice, and counts its objects the second time.
func (job Job) cutInventory(count func(sources.Object)) ([]cut.Part, error) {
	output, isInside := store.PlaceOf(job.Source).Contains(job.Destination.Place())
	reserved := guard.ReservedInDestination(job.Destination)
	var passes, total int64
	return cut.Unordered(func(yield func(sources.Object, error) bool) {
		passes++
		stage, seen := fmt.Sprintf("reading the inventory, pass %d of 2", passes), int64(0)
		for object, err := range job.Inventory {
			seen++
			job.Progress(stage, seen, total)
			isOutput := isInside && strings.HasPrefix(object.Key, store.AsFolder(output))
			if err == nil && (isOutput || reserved.Has(object.Key) || !job.Selection.Matches(object.Key)) {
				continue
			}
			if err == nil && passes == 2 {
				count(object)
			}
			if !yield(object, err) {
				return
			}
		}
		total = seen
	}, job.Shards)
}
