package update

import (
	"errors"
	"fmt"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// A writer carries tasks out, in a pipeline of four parts. Workers examine the tasks that
// need it. The intent log notes those that are to be written. Other workers encode them,
// and the publisher makes them durable, whereupon the journal records them.
type writer struct {
	b        *batch.Batch
	encoder  *object.Encoder
	examiner examiner
	journal  journal
	// deletes says that a key whose name is taken may be freed by a deletion.
	deletes bool
	isShard bool
}

func newWriter(b *batch.Batch, job Job, j journal, strangers *guard.StrangerCheck) writer {
	return writer{
		b: b, encoder: job.Encoder, examiner: newExaminer(b, job, strangers), journal: j,
		deletes: job.Delete && !job.Selection.IsLone(), isShard: job.Selection.Shard.Count > 1,
	}
}

// A taskList collects tasks from several goroutines.
type taskList struct {
	mu    sync.Mutex
	tasks []*task
}

func (l *taskList) add(t *task) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tasks = append(l.tasks, t)
}

// writeAllButLast returns the tasks that go last, and those that are blocked; see write.
func (w writer) writeAllButLast(tasks taskSource) (waiting, blocked []*task, err error) {
	var last taskList
	blocked, err = w.write(tasks, func(t *task) bool {
		if t.turn.isLate() {
			last.add(t)
		}
		return !t.turn.isLate()
	})
	return last.tasks, blocked, err
}

// writeLast writes the keys that go last if that is allowed, and otherwise withholds them.
func (w writer) writeLast(tasks taskSource, allowed bool) (blocked []*task, err error) {
	var withheld batch.KeySample
	blocked, err = w.write(tasks, func(t *task) bool {
		if !allowed {
			if !w.b.Stopped() {
				withheld.Add(t.Key)
				w.b.Report(batch.Event{Kind: batch.Withheld, Key: t.Key})
			}
			w.leaveUnwritten(t)
		}
		return allowed
	})
	if withheld.Count > 0 && !w.b.Stopped() {
		w.b.Warn("", fmt.Sprintf("withheld %s that should go last, since something before failed: %s", withheld.CountOf("key"), withheld.Names()))
	}
	return blocked, err
}

// write returns once all that the tasks made is published and recorded. It asks writeNow
// about each object that needs writing; a task that this declines is its to deal with.
//
// The blocked tasks found their name taken, in a run that deletes. They have not been
// reported, and are for retryBlocked.
func (w writer) write(tasks taskSource, writeNow func(*task) bool) (blocked []*task, err error) {
	var conflicts taskList
	publisher := batch.NewPublisher(w.b, w.encoder.Sink)
	err = batch.InParallel(w.b, func(encode func(*task)) error {
		intents := openIntentLog(w.b, w.journal, w.draft(), encode)
		err := w.examineAll(tasks, func(t *task) {
			if !w.endWithoutWriting(t) && writeNow(t) {
				intents.add(t)
			}
		})
		return errors.Join(err, intents.close())
	}, func(t *task) { w.encode(t, publisher, &conflicts) })
	publisher.Close()
	w.examiner.findings.warn()
	return conflicts.tasks, err
}

func (w writer) draft() string { return w.encoder.Format.Draft.String() }

// examineAll passes each task on to next, from several goroutines.
func (w writer) examineAll(tasks taskSource, next func(*task)) error {
	return batch.InParallel(w.b, func(examine func(*task)) error {
		defer w.b.Report(batch.Event{Kind: batch.Listed})
		return tasks(func(t *task) {
			if t.meter != nil && !t.wasQueued {
				t.wasQueued = true
				w.b.Report(batch.Event{Kind: batch.Queued, Key: t.Key, Bytes: t.meter.Size()})
			}
			if w.examiner.isNeededFor(t) {
				examine(t)
			} else {
				next(t)
			}
		})
	}, func(t *task) {
		w.examiner.examine(t)
		next(t)
	})
}

// endWithoutWriting ends an examined task, unless its object needs writing.
func (w writer) endWithoutWriting(t *task) (ended bool) {
	if t.sourceIsBack() && t.unchanged == nil {
		// Now, so that the old time is forgotten even if the key fails or is withheld.
		t.Old.MissingSinceNs = 0
		w.journal.record(*t.Old)
	}
	switch {
	case t.Action == plan.Recheck:
		w.journal.recheck(t.Old)
	case t.Action == plan.Fail:
		w.b.Fail(t.Key, t.Err)
		w.leaveUnwritten(t)
	case t.unchanged != nil:
		w.journal.record(*t.unchanged)
		reportUnchanged(w.b, t)
		t.meter.Finish()
	default:
		return false
	}
	return true
}

// leaveUnwritten ends a task whose intent was never logged.
func (w writer) leaveUnwritten(t *task) {
	t.meter.Finish()
	w.journal.recheckIfInDoubt(t.Old)
}

// encode writes the object of a task whose intent is logged.
func (w writer) encode(t *task, publisher *batch.Publisher, conflicts *taskList) {
	defer t.meter.Finish()
	var result *object.Result
	var intact *manifest.Entry
	if t.mayBeSame {
		intact = t.Old
	}
	err := object.RetryIfChanged(w.b, w.encoder.Source, t.Item, func() (err error) {
		if w.isShard && (t.Old == nil || t.Old.Digest == "") {
			if err := guard.RefuseAlias(w.b.Ctx, w.encoder.Source, w.encoder.Sink, t.Item); err != nil {
				return err
			}
		}
		result, err = w.encoder.Encode(t.Item, intact, t.meter)
		return err
	})
	switch {
	case err != nil:
		w.fail(t, err, result != nil, conflicts)
	case result.Upload == nil:
		result.Entry.Change, result.Entry.Stamp = t.Old.Change, t.Stored.StoredStamp()
		w.journal.record(result.Entry)
		reportUnchanged(w.b, t)
	default:
		publisher.Add(result.Upload, result.Entry.EncodedSize, func(err error) {
			if err != nil {
				w.fail(t, err, batch.IsFatal(err), conflicts)
				return
			}
			result.Entry.Change = changeOf(t.Old)
			if stamped, ok := result.Upload.(sinks.Stamped); ok {
				result.Entry.Stamp.ETag, result.Entry.Stamp.MtimeNs = stamped.Stamp()
			}
			w.journal.record(result.Entry)
			w.b.Done(t.Key, t.Reason, t.Item.StoredSize(), result.Entry.EncodedSize)
		})
	}
}

// fail ends a task whose intent is logged. The key gets its old entry back, if that still holds.
func (w writer) fail(t *task, cause error, perhapsReplaced bool, conflicts *taskList) {
	t.Err = cause
	if w.deletes && errors.Is(cause, sinks.ErrConflict) {
		conflicts.add(t)
	} else {
		w.b.Fail(t.Key, cause)
	}
	if perhapsReplaced || t.Old != nil && t.Old.State == manifest.InDoubt {
		w.journal.recheck(t.entryInDoubt(w.draft()))
	} else {
		w.journal.withdrawIntent(t.Key, t.Old)
	}
}
