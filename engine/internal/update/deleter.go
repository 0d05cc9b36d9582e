package update

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A deleter removes the objects whose source is gone, once every key has been seen.
type deleter struct {
	b       *batch.Batch
	journal journal
	// isToDelete gets the ledger's entries, numbered from 0.
	isToDelete func(number int64, entry *manifest.Entry) bool
	// source, if set, is asked for each key, since some stores leave keys out of listings.
	source sources.Source
	dryRun bool
	// dealtWith has the filters of earlier calls of deleteThose.
	dealtWith []func(key string) bool
}

func newDeleter(b *batch.Batch, job Job, j journal, totals plan.Totals) *deleter {
	d := &deleter{b: b, journal: j, dryRun: job.DryRun}
	d.isToDelete = func(number int64, _ *manifest.Entry) bool { return totals.IsToDelete(number) }
	if from := store.PlaceOf(job.Encoder.Source); from.Known && !from.IsLocal() && job.Encoder.Reencode == nil && !job.Selection.IsNamed() {
		d.source = job.Encoder.Source
	}
	return d
}

// deleteGone is a run's stage of deletions. Unless they are allowed, it reports the objects as kept.
func deleteGone(d *deleter, job Job, totals plan.Totals, allowed bool) error {
	switch {
	case job.Delete && job.Selection.IsLone():
		return errors.New("nothing was deleted: the source is one object, not a folder or prefix")
	case !totals.HasDeletions():
		return nil
	case !allowed:
		return d.keepAndWarn("nothing is deleted in a run in which something failed")
	case !totals.OthersHaveWork && !job.Selection.SeesOnlyOwnKeys():
		return d.deleteThose(anyKey)
	}
	// Another shard may yet fail, and then nothing may be deleted, so merge decides. But a
	// file in the way of another shard's new key must go now, or that shard would always fail.
	if job.Destination.Place().IsLocal() {
		blocked, err := blockedKeys(d, job, totals.OthersNewKeys)
		if err == nil {
			err = d.deleteThose(newObstacles(blocked).isOne)
		}
		if err != nil {
			return err
		}
	}
	return d.leaveToMerge()
}

func anyKey(string) bool { return true }

// eachGroup passes on the entries to delete that are wanted, and not yet dealt with.
func (d *deleter) eachGroup(wanted func(key string) bool, use func([]manifest.Entry) error) error {
	var group []manifest.Entry
	var number int64
	for entry, err := range d.journal.ledger.Entries() {
		if err = cmp.Or(err, context.Cause(d.b.Ctx)); err != nil {
			return err
		}
		if d.isToDelete(number, &entry) && !d.isDealtWith(entry.Key) && wanted(entry.Key) {
			group = append(group, entry)
		}
		number++
		if len(group) == d.b.Thresholds.DeleteGroup {
			if err := use(group); err != nil {
				return err
			}
			group = group[:0]
		}
	}
	return use(group)
}

func (d *deleter) isDealtWith(key string) bool {
	return slices.ContainsFunc(d.dealtWith, func(had func(string) bool) bool { return had(key) })
}

func (d *deleter) deleteThose(wanted func(key string) bool) error {
	err := d.eachGroup(wanted, func(group []manifest.Entry) error { return d.delete(d.confirmed(group)) })
	d.dealtWith = append(d.dealtWith, wanted)
	return err
}

// keep reports the entries as kept, in place of deleting them.
func (d *deleter) keep(why string) (*batch.KeySample, error) {
	kept := new(batch.KeySample)
	return kept, d.eachGroup(anyKey, func(group []manifest.Entry) error {
		for _, entry := range group {
			kept.Add(entry.Key)
			d.b.Report(batch.Event{Kind: batch.Kept, Key: entry.Key, Reason: "the source is gone, but " + why})
		}
		return nil
	})
}

func (d *deleter) keepAndWarn(why string) error {
	kept, err := d.keep(why)
	if kept.Count > 0 {
		d.b.Warn("", fmt.Sprintf("kept %s without a source, because %s: %s", kept.CountOf("object"), why, kept.Names()))
	}
	return err
}

// leaveToMerge notes the deletions in the shard's manifest.
func (d *deleter) leaveToMerge() error {
	return d.eachGroup(anyKey, func(group []manifest.Entry) (err error) {
		for _, entry := range d.confirmed(group) {
			if entry.State == manifest.InDoubt {
				if entry, err = d.journal.trueEntry(&entry); err != nil {
					return err
				}
			}
			entry.Gone = true
			if !d.dryRun && entry.State != manifest.Removed {
				d.journal.record(entry)
			}
			d.b.Report(batch.Event{Kind: batch.Kept, Key: entry.Key, Reason: "the source is gone; merge deletes it if no shard fails"})
		}
		return nil
	})
}

// confirmed leaves out the entries whose source answers, or whose object is not ours.
func (d *deleter) confirmed(group []manifest.Entry) (sure []manifest.Entry) {
	steps := func(yield func(*plan.Step, error) bool) {
		for i := range group {
			if !yield(&plan.Step{Old: &group[i]}, nil) {
				return
			}
		}
	}
	for step := range batch.InOrder(d.b, steps, func(step *plan.Step) { step.ToDelete, step.Err = d.confirm(step.Old) }) {
		if step.Err != nil {
			d.b.Fail(step.Old.Key, step.Err)
		} else if step.ToDelete {
			sure = append(sure, *step.Old)
		}
	}
	return sure
}

func (d *deleter) confirm(entry *manifest.Entry) (toDelete bool, err error) {
	if entry.Claim != "" {
		if isOurs, err := d.journal.hasOwnObject(entry); !isOurs {
			return false, err
		}
	}
	if d.source == nil {
		return true, nil
	}
	it := listing.Stat(d.b, d.source, entry.Key)
	marksFolder := it.Size == 0 && d.journal.dst.Place().IsLocal()
	switch {
	case it.IsObject() && !marksFolder:
		d.b.Report(batch.Event{Kind: batch.Kept, Key: entry.Key, Reason: "the source's listing hides it"})
		d.b.Warn(entry.Key, "the source's listing hides it, so it is neither deleted nor kept up to date; MinIO hides docs/a behind an object docs")
		return false, nil
	case it.Err != nil && !it.IsMissing():
		return false, fmt.Errorf("see whether its source is gone: %w", it.Err)
	}
	return true, nil
}

func (d *deleter) delete(entries []manifest.Entry) error {
	if len(entries) == 0 || d.b.Stopped() {
		return context.Cause(d.b.Ctx)
	}
	keys, intents, errs := make([]string, len(entries)), make([]ledger.Intent, len(entries)), make([]error, len(entries))
	for i, entry := range entries {
		keys[i], intents[i] = entry.Key, ledger.Intent{Key: entry.Key}
	}
	if !d.dryRun {
		if err := d.journal.ledger.LogIntents(intents); err != nil {
			return err
		}
		errs = d.journal.dst.Sink.Delete(context.WithoutCancel(d.b.Ctx), keys)
	}
	for i, key := range keys {
		if errs[i] != nil {
			d.b.Fail(key, errs[i])
			d.journal.recheck(&entries[i])
			continue
		}
		if !d.dryRun {
			d.journal.record(manifest.Entry{Key: key, State: manifest.Removed, Change: manifest.Deleted})
		}
		d.b.Report(batch.Event{Kind: batch.Deleted, Key: key, Reason: "the source is gone"})
	}
	return nil
}
