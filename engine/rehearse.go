package engine

import (
	"errors"

	"github.com/micebatch/micebatch/engine/internal/plan"
)

// rehearse is a dry run. It reads what a run would read to decide, and reports in key
// order, but for the keys that go last.
func (r *run) rehearse() (err error) {
	x := &executor{batch: r.b, maker: r.maker, order: r.order}
	if !r.job.Overwrite {
		x.owner = r.owner
	}
	tasks := func(yield func(*task) bool) {
		r.tally, err = r.plan(r.keeper.account, r.observe, func(step plan.Step) error {
			t := r.vetted(step)
			if t.meter != nil {
				t.last, t.isSorted = r.order.of(t.Item)
			}
			if !yield(t) {
				return errEnough
			}
			return nil
		})
	}
	var last []*task
	for t := range tasksInOrder(r.b, tasks, x.decide) {
		switch {
		case t.isUnchanged():
			x.skip(t)
		case t.Action != plan.Encode:
			r.tell(t.Step)
		case t.last && len(last) < queueLength: // any more go by the failures so far
			last = append(last, t)
		default:
			r.pretend(t)
		}
	}
	if r.b.report(Event{Kind: Listed}); err != nil || r.b.stopped() {
		return err
	}
	r.audit()
	for _, t := range last {
		r.pretend(t)
	}
	if err := r.refuseDeleting(r.tally); err != nil {
		return errors.Join(err, r.deleter().keep("the source is gone, but the deletions are refused"))
	}
	return r.delete(r.deleter(), !r.b.hasFailed())
}

// pretend reports what would become of a key that is to be written.
func (r *run) pretend(t *task) {
	if t.last && r.b.hasFailed() {
		r.b.report(Event{Kind: Withheld, Key: t.Key, Reason: "it goes last, and something before it fails"})
		return
	}
	size, _ := r.job.Format.encoder(nil, nil).EncodedSize(t.Item.PayloadSize())
	r.b.done(t.Key, t.Reason, t.Item.StoredSize(), size)
}
