package update

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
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
	// isContested is as in [plan.Totals]. It is nil in a merge, whose shards have looked.
	isContested func(number int64) bool
	retention   plan.Retention
	dryRun      bool
	// dealtWith has the filters of earlier calls of deleteThose.
	dealtWith []func(key string) bool
}

func newDeleter(b *batch.Batch, job Job, j journal, totals plan.Totals) *deleter {
	d := &deleter{b: b, journal: j, isContested: totals.IsContested, retention: job.Retention, dryRun: job.DryRun}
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
		return d.deleteOrRetainAll()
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

// A candidate is an entry whose source is gone.
type candidate struct {
	manifest.Entry
	isContested bool
	// confirmed sets these two.
	isConfirmed bool
	err         error
}

// eachGroup passes on the entries to delete that are wanted, and not yet dealt with.
func (d *deleter) eachGroup(wanted func(key string) bool, use func([]candidate) error) error {
	var group []candidate
	var number int64
	for entry, err := range d.journal.ledger.Entries() {
		if err = cmp.Or(err, context.Cause(d.b.Ctx)); err != nil {
			return err
		}
		if d.isToDelete(number, &entry) && !d.isDealtWith(entry.Key) && wanted(entry.Key) {
			group = append(group, candidate{Entry: entry, isContested: d.isContested != nil && d.isContested(number)})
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

// deleteThose deletes at once, whatever the retention. It is for objects in a new key's way.
func (d *deleter) deleteThose(wanted func(key string) bool) error {
	err := d.eachGroup(wanted, func(group []candidate) error { return d.delete(d.confirmed(group)) })
	d.dealtWith = append(d.dealtWith, wanted)
	return err
}

// keep reports the entries as kept, in place of deleting them.
func (d *deleter) keep(why string) (*batch.KeySample, error) {
	kept := new(batch.KeySample)
	return kept, d.eachGroup(anyKey, func(group []candidate) error {
		for _, entry := range d.withoutWaiting(group) {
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
	return d.eachGroup(anyKey, func(group []candidate) (err error) {
		for _, entry := range d.confirmed(d.withoutWaiting(group)) {
			if entry.State == manifest.InDoubt {
				if entry, err = d.journal.entryFromStore(&entry); err != nil {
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
