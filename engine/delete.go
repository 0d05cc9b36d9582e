package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
)

const deleteObjects = 1000

// deleteDoomed removes what a plan has doomed, after it has seen every key.
func (k keeper) deleteDoomed(tally plan.Tally, dryRun bool) error {
	if tally.Gone == 0 {
		return nil
	}
	var chosen []manifest.Entry
	var number int64
	for entry, err := range k.account.Entries() {
		if err != nil {
			return err
		}
		if tally.IsDoomed(number) {
			chosen = append(chosen, entry)
		}
		if number++; len(chosen) == deleteObjects {
			if err := k.delete(chosen, dryRun); err != nil {
				return err
			}
			chosen = chosen[:0]
		}
	}
	return k.delete(chosen, dryRun)
}

func (job *EncodeJob) refuseDeleting(b *batch, tally plan.Tally) error {
	if job.Delete && job.Selection.Lone {
		return errors.New("nothing was deleted: the source is one object, not a folder or prefix")
	}
	if tally.Gone == 0 {
		return nil
	}
	if !tally.SawObject {
		if empty, err := job.sourceIsEmpty(b); err != nil {
			return err
		} else if empty {
			return errors.New("nothing was deleted: the source is empty, which more often means a wrong path or a missing mount")
		}
	}
	limit := tally.Entries / 2
	if job.MaxDelete != nil {
		limit = job.MaxDelete(tally.Entries)
	}
	if tally.Gone > limit {
		return fmt.Errorf("%w: %d of %d entries have no source, and the limit is %d, so nothing was deleted",
			ErrTooManyDeletions, tally.Gone, tally.Entries, limit)
	}
	return nil
}

// sourceIsEmpty looks beyond the keys that were named.
func (job *EncodeJob) sourceIsEmpty(b *batch) (bool, error) {
	if job.Selection.Keys == nil {
		return true, nil
	}
	for it, err := range b.listAll(job.Source) {
		if err != nil || it.Err == nil && it.Ignored == "" && it.Key != manifest.Name {
			return false, err
		}
	}
	return true, nil
}

func (k keeper) delete(entries []manifest.Entry, dryRun bool) error {
	if len(entries) == 0 || k.b.stopped() {
		return context.Cause(k.b.ctx)
	}
	keys, errs := make([]string, len(entries)), make([]error, len(entries))
	for i, entry := range entries {
		keys[i] = entry.Key
	}
	if !dryRun {
		if err := k.account.Doubt(keys); err != nil {
			return err
		}
		errs = k.dst.Sink.Delete(context.WithoutCancel(k.b.ctx), keys)
	}
	for i, key := range keys {
		if errs[i] != nil {
			k.b.fail(key, errs[i])
			k.settle(&entries[i])
			continue
		}
		if !dryRun {
			k.record(manifest.Entry{Key: key, State: manifest.Removed})
		}
		k.b.report(Event{Kind: Deleted, Key: key, Reason: "the source is gone"})
	}
	return nil
}
