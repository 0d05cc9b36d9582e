package guard

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A FirstRun is a run of encode whose destination may have no manifest yet. That is when
// swapped or mistyped arguments would do harm.
type FirstRun struct {
	Source      sources.Source
	Selection   listing.Selection
	Destination store.Destination
	Reserved    Reserved
	Strangers   *StrangerCheck
	// Planner plans the run from a ledger's entries.
	Planner func(*ledger.Ledger) Planner
	// ReportsEachKey reports every stranger as a failed key. Otherwise only a few are looked for.
	ReportsEachKey bool
}

// Refuse refuses the whole run if it would replace a stranger. It needs no lock, so that
// a refused run writes nothing at all. Other errors are left for the run itself to meet,
// unless a store is down. The run checks each key again.
func (f FirstRun) Refuse(b *batch.Batch) error {
	dst := f.Destination
	if found, err := listing.Exists(b, dst.Manifest.Source, dst.ManifestKey); found || err != nil {
		return onlyFatal(err)
	}
	if !f.Selection.IsNamed() {
		keys := f.Selection.Shard.Keys
		if f.Selection.Shard.PlannedObjects == 0 { // the source may be empty, and then any stranger is a sign
			keys = manifest.Range{}
		}
		if empty, err := listing.IsEmpty(b, listing.Within(dst.Source, keys)); empty || err != nil {
			return onlyFatal(err)
		}
	}
	// Without a key and without warnings, since only the ledger's keys matter here.
	unchecked, err := dst.OpenLedger(b, f.Selection.Shard, nil, func(string) {})
	if err != nil {
		return onlyFatal(err)
	}
	var totals plan.Totals
	strangers, err := f.findStrangers(b, f.ReportsEachKey, func(emit func(plan.Step) error) (err error) {
		totals, err = f.Planner(unchecked)(emit)
		return err
	})
	switch {
	case strangers.otherManifest != nil:
		return fmt.Errorf("DST has no manifest, and this run would replace what is not its own: %s; for the first, %w", strangers.Names(), strangers.otherManifest)
	case strangers.Count > 0:
		return fmt.Errorf("DST has no manifest, and this run would replace what was %w: %s", ErrStranger, strangers.Names())
	case err != nil:
		return onlyFatal(err)
	}
	return f.checkOtherKeys(b, totals)
}

func onlyFatal(err error) error {
	if batch.IsFatal(err) {
		return err
	}
	return nil
}

// checkOtherKeys looks at strangers that the run would not replace. They show a slip if
// the source is empty, or if the destination lies inside the source.
func (f FirstRun) checkOtherKeys(b *batch.Batch, totals plan.Totals) error {
	empty, err := sourceIsEmpty(b, f.Source, f.Selection, totals)
	_, nested := f.Selection.PlaceIn(f.Source).Contains(f.Destination.Place())
	if err != nil || !empty && !nested {
		return onlyFatal(err)
	}
	strangers, err := f.findStrangers(b, false, func(emit func(plan.Step) error) error {
		for it, err := range listing.All(b, f.Destination.Source) {
			if err == nil && it.IsObject() && !f.Reserved.Has(it.Key) {
				err = emit(plan.Step{Key: it.Key, Existing: it})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	switch {
	case strangers.Count == 0:
	case empty:
		return fmt.Errorf("SRC is empty, so the arguments are probably swapped: DST has no manifest, and holds what was %w: %s", ErrStranger, strangers.Names())
	default:
		b.Warn("", "DST lies inside SRC, so the files that it already holds are not encoded: "+strangers.Names())
	}
	return onlyFatal(err)
}

type foundStrangers struct {
	batch.KeySample
	// otherManifest is the first key's error, if another destination has that key.
	otherManifest error
}

func (f FirstRun) findStrangers(b *batch.Batch, reportsEachKey bool, steps func(emit func(plan.Step) error) error) (*foundStrangers, error) {
	replacing := batch.Stream(func(emit func(*plan.Step) error) error {
		return steps(func(step plan.Step) error {
			if step.Existing == nil {
				return nil
			}
			return emit(new(step))
		})
	})
	strangers := new(foundStrangers)
	for step, err := range batch.InOrder(b, replacing, func(step *plan.Step) { step.Err = f.Strangers.Refuse(*step) }) {
		if err == nil && batch.IsFatal(step.Err) {
			err = step.Err
		}
		if err != nil {
			return strangers, err
		}
		if !errors.Is(step.Err, ErrStranger) {
			continue
		}
		if strangers.Count == 0 && errors.As(step.Err, new(OtherManifestError)) {
			strangers.otherManifest = step.Err
		}
		strangers.Add(step.Key)
		if reportsEachKey {
			b.Report(batch.Event{Kind: batch.Failed, Key: step.Key, Err: step.Err})
		} else if strangers.HasMore() {
			break
		}
	}
	return strangers, nil
}
