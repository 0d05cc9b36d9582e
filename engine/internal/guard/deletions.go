package guard

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/sources"
)

// ErrTooManyDeletions means that nothing was deleted, because of the limit.
var ErrTooManyDeletions = errors.New("too many deletions")

// A DeletionLimit returns the most deletions allowed among so many entries. Nil allows half.
type DeletionLimit func(entries int64) int64

// Of returns the limit for so many entries.
func (limit DeletionLimit) Of(entries int64) int64 {
	if limit == nil {
		return entries / 2
	}
	return limit(entries)
}

// RefuseDeletions refuses a plan whose deletions suggest that the source is the wrong one.
func RefuseDeletions(b *batch.Batch, source sources.Source, selection listing.Selection, limit DeletionLimit, retains bool, totals plan.Totals) error {
	if totals.Gone+totals.Unlisted+totals.Missed == 0 {
		return nil
	}
	if empty, err := sourceIsEmpty(b, source, selection, totals); err != nil {
		return err
	} else if empty {
		return errors.New("nothing was deleted: the source is empty, which more often means a wrong path or a missing mount")
	}
	if retains && limit == nil && selection.SeesOnlyOwnKeys() {
		return nil // another shard's new keys may make up for those that are missed here
	}
	if gone, entries, most := CountDeletions(limit, retains, totals); gone > most {
		return fmt.Errorf("%w: %d of %d entries have no source, and the limit is %d, so nothing was deleted or written",
			ErrTooManyDeletions, gone, entries, most)
	}
	return nil
}

// CountDeletions returns those that count against a limit, among how many entries, and the most allowed.
// retains says that objects wait before they are deleted.
func CountDeletions(limit DeletionLimit, retains bool, totals plan.Totals) (gone, entries, most int64) {
	if retains && limit == nil {
		// A build may rename nearly all of its files, and many nights' old names may end their
		// wait together. So the default limit is on how much the source has shrunk tonight.
		entries = totals.Entries - totals.Waiting - totals.Gone
		return totals.Missed - totals.New, entries, limit.Of(entries)
	}
	// Unlisted objects are what a killed run left. They are no sign of a wrong source,
	// so they count only against a limit that the user gave.
	gone, entries = totals.Gone, totals.Entries
	if limit != nil {
		gone, entries = gone+totals.Unlisted, entries+totals.Unlisted
	}
	return gone, entries, limit.Of(entries)
}

// sourceIsEmpty lists the source if the plan has seen only some keys, and none existed.
func sourceIsEmpty(b *batch.Batch, source sources.Source, selection listing.Selection, totals plan.Totals) (bool, error) {
	if totals.SawObject || !selection.IsNamed() && !selection.SeesOnlyOwnKeys() {
		return !totals.SawObject, nil
	}
	return listing.IsEmpty(b, source)
}
