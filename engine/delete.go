package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

const deleteObjects = 1000

// A deleter removes the objects whose source is gone, once every key has been seen.
type deleter struct {
	keeper
	// isDoomed gets the account's entries, numbered from 0.
	isDoomed func(number int64, entry *manifest.Entry) bool
	// source, if set, is asked for each key, since some stores hide keys from listings.
	source sources.Source
	dryRun bool
	done   []func(key string) bool
	kept   examples
}

// each passes on, in groups, the doomed entries that are wanted and not yet dealt with.
func (d *deleter) each(wanted func(key string) bool, use func([]manifest.Entry) error) error {
	var group []manifest.Entry
	var number int64
	for entry, err := range d.account.Entries() {
		if err = cmp.Or(err, context.Cause(d.b.ctx)); err != nil {
			return err
		}
		if d.isDoomed(number, &entry) && !slices.ContainsFunc(d.done, func(had func(string) bool) bool { return had(entry.Key) }) && wanted(entry.Key) {
			group = append(group, entry)
		}
		if number++; len(group) == deleteObjects {
			if err := use(group); err != nil {
				return err
			}
			group = group[:0]
		}
	}
	return use(group)
}

func anyKey(string) bool { return true }

func (d *deleter) deleteAll() error { return d.deleteThose(anyKey) }

func (d *deleter) deleteThose(wanted func(key string) bool) error {
	err := d.each(wanted, func(group []manifest.Entry) error { return d.delete(d.confirmed(group)) })
	d.done = append(d.done, wanted)
	return err
}

// keep reports the doomed entries as kept.
func (d *deleter) keep(reason string) error {
	return d.each(anyKey, func(group []manifest.Entry) error {
		for _, entry := range group {
			d.kept.add(entry.Key)
			d.b.report(Event{Kind: Kept, Key: entry.Key, Reason: reason})
		}
		return nil
	})
}

// spare is keep with a warning.
func (d *deleter) spare(why string) error {
	err := d.keep("the source is gone, but " + why)
	if d.kept.count > 0 {
		d.b.warn("", fmt.Sprintf("kept %s without a source, because %s: %s", d.kept.of("object"), why, d.kept.names()))
	}
	return err
}

// leaveToMerge notes the deletions in the shard's manifest.
func (d *deleter) leaveToMerge() error {
	return d.each(anyKey, func(group []manifest.Entry) error {
		for _, entry := range d.confirmed(group) {
			var err error
			if entry.State == manifest.InDoubt {
				entry, err = d.settled(&entry)
			}
			if err != nil {
				return err
			}
			if entry.Gone = true; !d.dryRun && entry.State != manifest.Removed {
				d.record(entry)
			}
			d.b.report(Event{Kind: Kept, Key: entry.Key, Reason: "the source is gone; merge deletes it if no shard fails"})
		}
		return nil
	})
}

// confirmed leaves out the entries whose source answers, or whose object is not ours.
func (d *deleter) confirmed(group []manifest.Entry) (sure []manifest.Entry) {
	tasks := func(yield func(*task) bool) {
		for i := range group {
			if !yield(&task{Step: plan.Step{Old: &group[i]}}) {
				return
			}
		}
	}
	for t := range tasksInOrder(d.b, tasks, d.confirm) {
		if t.Err != nil {
			d.b.fail(t.Old.Key, t.Err)
		} else if t.Doomed {
			sure = append(sure, *t.Old)
		}
	}
	return sure
}

func (d *deleter) confirm(t *task) {
	if t.Doomed = true; t.Old.Claim != "" {
		t.Doomed, t.Err = d.holdsOurs(t.Old)
	}
	if !t.Doomed || d.source == nil {
		return
	}
	it := new(item)
	switch it.Object, it.Err = d.source.Stat(d.b.ctx, t.Old.Key); {
	case it.IsObject() && (it.Size > 0 || !d.dst.place().isLocal()): // an empty one marks a folder
		t.Doomed = false
		d.b.report(Event{Kind: Kept, Key: t.Old.Key, Reason: "the source's listing hides it"})
		d.b.warn(t.Old.Key, "the source's listing hides it, so it is neither deleted nor kept up to date; MinIO hides docs/a behind an object docs")
	case it.Err != nil && !it.IsMissing():
		t.Err = fmt.Errorf("see whether its source is gone: %w", it.Err)
	}
}

func (d *deleter) delete(entries []manifest.Entry) error {
	if len(entries) == 0 || d.b.stopped() {
		return context.Cause(d.b.ctx)
	}
	keys, marks, errs := make([]string, len(entries)), make([]ledger.Intent, len(entries)), make([]error, len(entries))
	for i, entry := range entries {
		keys[i], marks[i] = entry.Key, ledger.Intent{Key: entry.Key}
	}
	if !d.dryRun {
		if err := d.account.LogIntents(marks); err != nil {
			return err
		}
		errs = d.dst.Sink.Delete(context.WithoutCancel(d.b.ctx), keys)
	}
	for i, key := range keys {
		if errs[i] != nil {
			d.b.fail(key, errs[i])
			d.settle(&entries[i])
			continue
		}
		if !d.dryRun {
			d.record(manifest.Entry{Key: key, State: manifest.Removed, Change: manifest.Deleted})
		}
		d.b.report(Event{Kind: Deleted, Key: key, Reason: "the source is gone"})
	}
	return nil
}
