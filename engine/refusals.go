package engine

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// survey refuses a first run that would replace strangers. It comes before the lock,
// so that such a run writes nothing at all. Whatever else is wrong, the run itself
// will find out, and it checks each key again.
func (e *encoding) survey() error {
	b, dst := e.b, e.job.Destination
	store, name, _ := dst.manifestPlace()
	if found, err := b.exists(store.Source, name); found || err != nil {
		return onlyFatal(err)
	}
	if !e.job.Selection.isNamed() {
		if empty, err := b.isEmpty(dst.Source); empty || err != nil {
			return onlyFatal(err)
		}
	}
	account, err := b.peekAtLedger(dst, e.job.Selection.Shard)
	if err != nil {
		return onlyFatal(err)
	}
	var tally plan.Tally
	strangers, err := e.findStrangers(e.job.DryRun, func(emit func(plan.Step) error) (err error) {
		tally, err = e.plan(account, nil, emit)
		return err
	})
	if strangers.count > 0 {
		return fmt.Errorf("DST has no manifest, and this run would replace what was %w: %s", ErrStranger, strangers.names())
	} else if err != nil {
		return onlyFatal(err)
	}
	return e.surveyOtherKeys(tally)
}

func onlyFatal(err error) error {
	if isFatal(err) {
		return err
	}
	return nil
}

// surveyOtherKeys looks for two slips that replace nothing.
func (e *encoding) surveyOtherKeys(tally plan.Tally) error {
	empty, err := e.sourceIsEmpty(tally)
	_, nested := sourcePlace(e.job.Source, e.job.Selection).holds(e.job.Destination.place())
	if err != nil || !empty && !nested {
		return onlyFatal(err)
	}
	strangers, err := e.findStrangers(false, func(emit func(plan.Step) error) error {
		for it, err := range e.b.listAll(e.job.Destination.Source) {
			if err == nil && it.IsObject() && !e.rules.Reserved(it.Key) {
				err = emit(plan.Step{Key: it.Key, Taken: it})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	switch {
	case strangers.count == 0:
	case empty:
		return fmt.Errorf("SRC is empty, so the arguments are probably swapped: DST has no manifest, and holds what was %w: %s", ErrStranger, strangers.names())
	default:
		e.b.warn("", "DST lies inside SRC, so the files that it already holds are not encoded: "+strangers.names())
	}
	return onlyFatal(err)
}

var errEnough = errors.New("enough was seen")

// findStrangers stops at a few, unless it is to report each as a failure.
func (e *encoding) findStrangers(reportAll bool, steps func(emit func(plan.Step) error) error) (*examples, error) {
	taken := func(yield func(*task, error) bool) {
		err := steps(func(step plan.Step) error {
			if step.Taken != nil && !yield(&task{Step: step}, nil) {
				return errEnough
			}
			return nil
		})
		if err != nil && !errors.Is(err, errEnough) {
			yield(nil, err)
		}
	}
	strangers := new(examples)
	for t, err := range inOrder(e.b, taken, func(t *task) *task { t.Err = e.owner.refuseStranger(t.Step); return t }) {
		if err == nil && isFatal(t.Err) {
			err = t.Err
		}
		if err != nil {
			return strangers, err
		}
		if !errors.Is(t.Err, ErrStranger) {
			continue
		}
		if strangers.add(t.Key); reportAll {
			e.b.report(Event{Kind: Failed, Key: t.Key, Err: t.Err})
		} else if strangers.hasMore() {
			break
		}
	}
	return strangers, nil
}

// refuseDropping plans the run in silence, to see whether it would make again
// every entry that it cannot trust.
func (e *encoding) refuseDropping(account *ledger.Ledger) error {
	var dropped examples
	tally, err := e.plan(account, nil, func(step plan.Step) error {
		if step.Action == plan.Settle && step.Old.Digest == "" && !plan.IsUnlisted(step.Old) && !step.Doomed {
			dropped.add(step.Key)
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case dropped.count > 0:
		return fmt.Errorf("%w: %d are not selected or have no source, such as %q", ErrUntrusted, dropped.count, dropped.first[0])
	case e.job.DryRun: // goes on to show the deletions
		return nil
	}
	return e.refuseDeleting(tally)
}

func (e *encoding) refuseDeleting(tally plan.Tally) error {
	if tally.Gone+tally.Unlisted == 0 {
		return nil
	}
	if empty, err := e.sourceIsEmpty(tally); err != nil {
		return err
	} else if empty {
		return errors.New("nothing was deleted: the source is empty, which more often means a wrong path or a missing mount")
	}
	// What a dead run left says nothing on whether the source is the right one.
	gone, entries, limit := tally.Gone, tally.Entries, tally.Entries/2
	if e.job.MaxDelete != nil {
		gone, entries = gone+tally.Unlisted, entries+tally.Unlisted
		limit = e.job.MaxDelete(entries)
	}
	if gone > limit {
		return fmt.Errorf("%w: %d of %d entries have no source, and the limit is %d, so nothing was deleted or written",
			ErrTooManyDeletions, gone, entries, limit)
	}
	return nil
}

// sourceIsEmpty looks beyond the keys that were named.
func (e *encoding) sourceIsEmpty(tally plan.Tally) (bool, error) {
	if tally.SawObject || !e.job.Selection.isNamed() {
		return !tally.SawObject, nil
	}
	return e.b.isEmpty(e.job.Source)
}

func (b *batch) isEmpty(source sources.Source) (bool, error) {
	for object, err := range source.List(b.ctx, "") {
		if err != nil || object.Err == nil && object.Ignored == "" && object.Key != manifest.Name {
			return false, err
		}
	}
	return true, nil
}
