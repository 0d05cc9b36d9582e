package engine

import (
	"errors"

	"github.com/micebatch/micebatch/engine/internal/plan"
)

// rehearse is a dry run. It reads what a run would read to decide, and reports in key order.
func (r *run) rehearse() (err error) {
	x := &executor{batch: r.b, maker: r.maker}
	if !r.job.Overwrite {
		x.owner = r.owner
	}
	tasks := func(yield func(*task, error) bool) {
		r.tally, err = r.plan(r.keeper.account, r.observe, func(step plan.Step) error {
			if !yield(r.vetted(step), nil) {
				return errEnough
			}
			return nil
		})
	}
	for t := range inOrder(r.b, tasks, func(t *task) *task { x.decide(t); return t }) {
		switch {
		case t.isUnchanged():
			x.skip(t)
		case t.Action == plan.Encode:
			size, _ := r.job.Format.encoder(nil, nil).EncodedSize(t.Item.PayloadSize())
			r.b.done(t.Key, t.Reason, t.Item.StoredSize(), size)
		default:
			r.tell(t.Step)
		}
	}
	if r.b.report(Event{Kind: Listed}); err != nil || r.b.stopped() {
		return err
	}
	r.audit()
	if err := r.refuseDeleting(r.tally); err != nil {
		return errors.Join(err, r.deleter().keep("the source is gone, but the deletions are refused"))
	}
	return r.delete(r.deleter(), !r.b.hasFailed())
}
