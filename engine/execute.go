package engine

import (
	"errors"
	"time"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// Tasks that replace objects wait until so many can be put in doubt with one write.
const (
	doubtObjects = 4096
	doubtWait    = time.Second
)

// An executor carries out the steps of a plan.
type executor struct {
	*batch
	maker  *maker
	keeper keeper
	dryRun bool
	// awaitsDeletions says that a key whose name is taken gets a second try.
	awaitsDeletions bool
	blocked         []*task // guarded by batch.mu
}

type task struct {
	plan.Step
	// retried says that a key in its way has had its chance to be deleted.
	retried bool
}

var stepEvents = map[plan.Action]EventKind{plan.Skip: Skipped, plan.Ignore: Ignored, plan.Keep: Kept}

// execute returns when all that the steps made is published and recorded.
func (e *executor) execute(steps func(emit func(plan.Step) error) error) error {
	return e.perform(func(admit func(*task) error) error {
		return steps(func(step plan.Step) error {
			switch kind, isNews := stepEvents[step.Action]; {
			case isNews:
				e.report(Event{Kind: kind, Key: step.Key, Reason: step.Reason})
			case step.Action == plan.Fail:
				e.fail(step.Key, step.Err)
			case !e.dryRun:
				return admit(&task{Step: step})
			case step.Action == plan.Encode:
				size, _ := e.maker.format.encoder(nil, nil).EncodedSize(step.Item.PayloadSize())
				e.done(step.Key, step.Reason, step.Item.StoredSize(), size)
			}
			return nil
		})
	})
}

func (e *executor) perform(tasks func(admit func(*task) error) error) error {
	return e.publishing(e.maker.sink, func(p *publisher) error {
		return inParallel(e.batch, func(queue func(*task)) error {
			gate := &doubtGate{keeper: e.keeper, queue: queue}
			err := tasks(gate.admit)
			return errors.Join(err, gate.open())
		}, func(t *task) { e.do(t, p) })
	})
}

// A doubtGate lets no task replace an object that an entry still vouches for.
type doubtGate struct {
	keeper
	queue   func(*task)
	waiting []*task
	since   time.Time
}

func (g *doubtGate) admit(t *task) error {
	if t.Item != nil {
		g.b.report(Event{Kind: Queued, Key: t.Key, Bytes: t.Item.PayloadSize()})
	}
	if t.Item == nil || t.Old == nil || t.Old.State == manifest.InDoubt && !t.retried {
		g.queue(t)
	} else if g.waiting = append(g.waiting, t); len(g.waiting) == 1 {
		g.since = time.Now()
	}
	if len(g.waiting) >= doubtObjects || len(g.waiting) > 0 && time.Since(g.since) >= doubtWait {
		return g.open()
	}
	return nil
}

func (g *doubtGate) open() error {
	waiting := g.waiting
	if g.waiting = nil; len(waiting) == 0 || g.b.stopped() {
		return nil
	}
	keys := make([]string, len(waiting))
	for i, t := range waiting {
		keys[i] = t.Key
	}
	err := g.account.Doubt(keys)
	for _, t := range waiting {
		if err == nil {
			g.queue(t)
		} else {
			g.record(*t.Old)
		}
	}
	return err
}

func (e *executor) do(t *task, p *publisher) {
	if t.Item == nil {
		e.keeper.settle(t.Old)
		return
	}
	m := &meter{b: e.batch, size: t.Item.PayloadSize()}
	defer m.finish()
	var made *output
	err := e.whileUnchanged(e.maker.source, t.Item, func() (err error) {
		made, err = e.maker.encode(t.Item, m)
		return err
	})
	if err != nil {
		// A commit that failed may have landed all the same.
		e.abandon(t, err, made != nil)
		return
	}
	p.stage(made.upload, made.entry.EncodedSize, func(err error) {
		if err != nil {
			e.abandon(t, err, isFatal(err))
			return
		}
		e.keeper.record(made.entry)
		e.done(t.Key, t.Reason, t.Item.StoredSize(), made.entry.EncodedSize)
	})
}

// abandon gives a failed key its old entry back, if that still holds.
func (e *executor) abandon(t *task, cause error, perhapsReplaced bool) {
	if e.awaitsDeletions && errors.Is(cause, sinks.ErrConflict) && !t.retried {
		e.mu.Lock()
		e.blocked = append(e.blocked, t)
		e.mu.Unlock()
	} else {
		e.fail(t.Key, cause)
	}
	switch {
	case t.Old == nil:
	case perhapsReplaced || t.Old.State == manifest.InDoubt:
		e.keeper.settle(t.Old)
	default:
		e.keeper.record(*t.Old)
	}
}

// retryBlocked encodes the keys that an object now deleted may have stood in the
// way of, as when a file has become a folder.
func (e *executor) retryBlocked() error {
	if len(e.blocked) == 0 {
		return nil
	}
	return e.perform(func(emit func(*task) error) error {
		for _, t := range e.blocked {
			t.retried = true
			if err := emit(t); err != nil {
				return err
			}
		}
		return nil
	})
}
