package update

import (
	"cmp"
	"errors"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
)

// dryRun reads what a run would read to decide, and reports what it would do. That is in
// key order, but for the keys that go last.
func dryRun(b *batch.Batch, job Job, planner planner, strangers *guard.StrangerCheck) error {
	journal, err := load(b, job, planner, strangers)
	if err != nil {
		return err
	}
	var totals plan.Totals
	audit := planner.newAudit()
	tasks := batch.Stream(func(emit func(*task) error) error {
		totals, err = planner.planTasks(journal.ledger, audit, emit)
		return nil
	})
	var waiting []*task
	for t := range batch.InOrder(b, tasks, newExaminer(job, strangers).examine) {
		switch {
		case t.unchanged != nil:
			reportUnchanged(b, t)
		case t.Action != plan.Encode:
			reportIfSettled(b, t.Step)
		// Once the queue is full, a key that goes last is judged by the failures so far.
		case t.turn.isLate() && len(waiting) < b.Thresholds.QueueLength:
			waiting = append(waiting, t)
		default:
			reportAsWritten(b, t, job.Encoder.Format)
		}
	}
	b.Report(batch.Event{Kind: batch.Listed})
	if err != nil || b.Stopped() {
		return err
	}
	audit.warn()
	slices.SortStableFunc(waiting, func(a, b *task) int { return cmp.Compare(a.turn, b.turn) })
	for _, t := range waiting {
		reportAsWritten(b, t, job.Encoder.Format)
	}
	deleter := newDeleter(b, job, journal, totals)
	if refusal := planner.refuseDeletions(journal.ledger, totals); refusal != nil {
		_, err := deleter.keep("the deletions are refused")
		return errors.Join(refusal, err)
	}
	return deleteGone(deleter, job, totals, !b.HasFailed())
}

func reportAsWritten(b *batch.Batch, t *task, format object.Format) {
	if t.turn.isLate() && b.HasFailed() {
		b.Report(batch.Event{Kind: batch.Withheld, Key: t.Key, Reason: "it goes last, and something before it fails"})
		return
	}
	size, _ := format.EncodedSize(t.Item.PayloadSize())
	b.Done(t.Key, t.Reason, t.Item.StoredSize(), size)
}
