package engine

import (
	"errors"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// An executor carries out the steps of a plan. Workers first decide on those that need
// a look. What is then to be written passes the gate, and other workers encode it.
type executor struct {
	*batch
	maker  *maker
	keeper keeper
	owner  *owner // nil if strangers may be replaced
	order  *order // nil once it is the last keys' turn
	// awaitsDeletions says that a key whose name is taken gets a second try.
	awaitsDeletions bool
	isShard         bool
	withholds       bool
	withheld        examples

	blocked, last []*task // guarded by batch.mu
}

type task struct {
	plan.Step
	meter  *meter
	listed sources.Version
	// renewed is the old entry with a new stamp, if the object need not be written.
	renewed *manifest.Entry
	// mayRepeat says that encoding may give the old object again.
	mayRepeat      bool
	last, isSorted bool
	isQueued       bool
	// retried says that a key in its way has had its chance to be deleted.
	retried bool
}

func newTask(b *batch, step plan.Step) *task {
	t := &task{Step: step, isSorted: true}
	if step.Item != nil && step.Action != plan.Skip {
		t.meter, t.listed = &meter{b: b, size: step.Item.PayloadSize()}, step.Item.Version
	}
	return t
}

func (t *task) isUnchanged() bool { return t.renewed != nil }

// execute returns when all that the tasks made is published and recorded.
func (e *executor) execute(tasks func(admit func(*task)) error) error {
	return e.publishing(e.maker.sink, func(p *publisher) error {
		return inParallel(e.batch, func(queue func(*task)) error {
			gate := openGate(e.keeper, e.maker.format.Draft.String(), queue)
			err := inParallel(e.batch, func(look func(*task)) error {
				defer e.report(Event{Kind: Listed})
				return tasks(func(t *task) {
					if e.announce(t); t.Item == nil || t.Action == plan.Examine || t.Taken != nil || !t.isSorted {
						look(t)
					} else {
						e.route(t, gate)
					}
				})
			}, func(t *task) {
				e.decide(t)
				e.route(t, gate)
			})
			return errors.Join(err, gate.close())
		}, func(t *task) { e.write(t, p) })
	})
}

func (e *executor) announce(t *task) {
	if t.Item != nil && !t.isQueued {
		t.isQueued = true
		e.report(Event{Kind: Queued, Key: t.Key, Bytes: t.meter.size})
	}
}

// decide settles what the plan had to leave open. It writes nothing.
func (e *executor) decide(t *task) {
	var err error
	switch {
	case t.Action == plan.Examine:
		var entry manifest.Entry
		var found finding
		entry, found, err = e.maker.examine(t)
		if t.Action, t.mayRepeat = plan.Encode, found == otherCompression; found == sameObject && err == nil {
			t.renewed = &entry
		}
	case t.Action == plan.Encode && e.owner != nil:
		err = e.owner.refuseStranger(t.Step)
	}
	if t.Taken = nil; err != nil {
		t.Action, t.Err = plan.Fail, err
	} else if !t.isSorted && !t.isUnchanged() {
		t.last, t.isSorted = e.order.isPage(t.Item), true
	}
}

func (e *executor) route(t *task, gate *gate) {
	switch {
	case t.Action == plan.Settle:
		e.keeper.settle(t.Old)
	case t.Action == plan.Fail:
		e.fail(t.Key, t.Err)
		e.leave(t)
	case t.isUnchanged():
		e.keeper.record(*t.renewed)
		e.skip(t)
		t.meter.finish()
	case t.last && e.order != nil:
		e.mu.Lock()
		e.last = append(e.last, t)
		e.mu.Unlock()
	case e.withholds:
		if !e.stopped() {
			e.withheld.add(t.Key)
			e.report(Event{Kind: Withheld, Key: t.Key})
		}
		e.leave(t)
	default:
		gate.admit(t)
	}
}

// leave ends a task that has not passed the gate.
func (e *executor) leave(t *task) {
	if t.meter.finish(); t.Old != nil && t.Old.State == manifest.InDoubt {
		e.keeper.settle(t.Old)
	}
}

func (e *executor) skip(t *task) {
	if t.Restamped {
		e.mu.Lock()
		e.summary.Compared++
		e.mu.Unlock()
	}
	e.report(Event{Kind: Skipped, Key: t.Key, Reason: plan.Unchanged, Examined: t.isQueued})
}

func (e *executor) write(t *task, p *publisher) {
	defer t.meter.finish()
	var made *output
	var intact *manifest.Entry
	if t.mayRepeat {
		intact = t.Old
	}
	err := e.whileUnchanged(e.maker.source, t.Item, func() (err error) {
		if e.isShard && (t.Old == nil || t.Old.Digest == "") {
			if err := e.maker.refuseMerged(t.Item); err != nil {
				return err
			}
		}
		made, err = e.maker.encode(t.Item, intact, t.meter)
		return err
	})
	switch {
	case err != nil:
		// A commit that failed may have landed all the same.
		e.abandon(t, err, made != nil)
	case made.upload == nil:
		made.entry.Change = t.Old.Change
		e.keeper.record(made.entry)
		e.skip(t)
	default:
		p.stage(made.upload, made.entry.EncodedSize, func(err error) {
			if err != nil {
				e.abandon(t, err, isFatal(err))
				return
			}
			made.entry.Change = changeOf(t.Old)
			e.keeper.record(made.entry)
			e.done(t.Key, t.Reason, t.Item.StoredSize(), made.entry.EncodedSize)
		})
	}
}

// abandon gives a failed key its old entry back, if that still holds.
func (e *executor) abandon(t *task, cause error, perhapsReplaced bool) {
	if t.Err = cause; e.awaitsDeletions && errors.Is(cause, sinks.ErrConflict) && !t.retried {
		e.mu.Lock()
		e.blocked = append(e.blocked, t)
		e.mu.Unlock()
	} else {
		e.fail(t.Key, cause)
	}
	if t.Old != nil && t.Old.State == manifest.InDoubt || perhapsReplaced {
		e.keeper.settle(t.inDoubt(e.maker.format.Draft.String()))
	} else {
		e.keeper.restore(t)
	}
}

// executeLast takes the keys that have waited, and then more.
func (e *executor) executeLast(more func(admit func(*task)) error) error {
	waited := e.last
	e.last = nil
	return e.execute(func(admit func(*task)) error {
		slices.SortFunc(waited, func(a, b *task) int { return strings.Compare(a.Key, b.Key) })
		for _, t := range waited {
			admit(t)
		}
		return more(admit)
	})
}
