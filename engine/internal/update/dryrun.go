package update

import (
	"errors"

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
	examiner := newExaminer(b, job, strangers)
	var totals plan.Totals
	var waiting []*task
	audit, overflow := planner.newAudit(), overflow{room: b.Thresholds.QueueLength}
	err = examineInOrder(b, examiner, func(admit func(*task)) (err error) {
		totals, err = planner.planTasks(journal.ledger, audit, func(t *task) error {
			if !overflow.takes(t) {
				admit(t)
			}
			return nil
		})
		return err
	}, func(t *task) {
		if t.turn.isLate() {
			waiting = append(waiting, t)
		} else {
			reportAsWritten(b, t, job.Encoder.Format)
		}
	})
	b.Report(batch.Event{Kind: batch.Listed})
	if err != nil || b.Stopped() {
		return err
	}
	audit.warn()
	for _, now := range []turn{pageTurn, finalTurn} {
		allowed := !b.HasFailed()
		if err := examineInOrder(b, examiner, planner.lastTasks(journal, waiting, now, overflow), func(t *task) {
			if allowed {
				reportAsWritten(b, t, job.Encoder.Format)
			} else {
				b.Report(batch.Event{Kind: batch.Withheld, Key: t.Key, Reason: "it goes last, and something before it fails"})
			}
		}); err != nil {
			return err
		}
	}
	deleter := newDeleter(b, job, journal, totals)
	if refusal := planner.refuseDeletions(journal.ledger, totals); refusal != nil {
		_, err := deleter.keep("the deletions are refused")
		return errors.Join(refusal, err)
	}
	return deleteGone(deleter, job, totals, !b.HasFailed())
}

// examineInOrder reports the tasks whose object needs no writing, and passes the others to write.
func examineInOrder(b *batch.Batch, examiner examiner, tasks taskSource, write func(*task)) error {
	defer examiner.findings.warn()
	stream := batch.Stream(func(emit func(*task) error) error {
		return tasks(func(t *task) { _ = emit(t) }) // the loop below takes every task
	})
	for t, err := range batch.InOrder(b, stream, examiner.examine) {
		switch {
		case err != nil:
			return err
		case t.unchanged != nil:
			reportUnchanged(b, t)
		case t.Action != plan.Encode:
			reportIfSettled(b, t.Step)
		default:
			write(t)
		}
	}
	return nil
}

func reportAsWritten(b *batch.Batch, t *task, format object.Format) {
	size, _ := format.EncodedSize(t.Item.PayloadSize())
	b.Done(t.Key, t.Reason, t.Item.StoredSize(), size)
}
