package engine

import (
	"time"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
)

// Tasks wait until so many can be marked with one write. The first group is small,
// since the workers are idle until it passes.
const (
	gateFirst   = 512
	gateObjects = 4096
	gateWait    = time.Second
)

// A gate lets no task touch a key before the ledger durably says that it may.
type gate struct {
	keeper
	draft    string
	queue    func(*task)
	arriving chan *task
	closed   chan error
}

func openGate(k keeper, draft string, queue func(*task)) *gate {
	g := &gate{k, draft, queue, make(chan *task, gateObjects), make(chan error)}
	go func() {
		var err error
		most := gateFirst
		for first := range g.arriving {
			if waiting := g.gather(first, most); err == nil && !g.b.stopped() {
				err = g.pass(waiting)
			}
			most = min(4*most, gateObjects)
		}
		g.closed <- err
	}()
	return g
}

func (g *gate) admit(t *task) { g.arriving <- t }

// close returns once all tasks are queued. After an error no more are.
func (g *gate) close() error {
	close(g.arriving)
	return <-g.closed
}

func (g *gate) gather(first *task, most int) []*task {
	waiting, deadline := []*task{first}, time.After(gateWait)
	for len(waiting) < most {
		select {
		case next, more := <-g.arriving:
			if !more {
				return waiting
			}
			waiting = append(waiting, next)
		case <-deadline:
			return waiting
		}
	}
	return waiting
}

func (g *gate) pass(waiting []*task) error {
	marks := make([]ledger.Intent, len(waiting))
	for i, t := range waiting {
		marks[i] = ledger.Intent{Key: t.Key, Claim: t.claim(g.draft)}
	}
	err := g.account.LogIntents(marks)
	if isFatal(err) {
		g.b.stop(err)
	}
	for _, t := range waiting {
		if err == nil {
			g.queue(t)
		} else {
			g.restore(t)
		}
	}
	return err
}

// claim returns what to note of a key that has no entry, or else "".
func (t *task) claim(draft string) string {
	switch {
	case t.Old == nil:
		return draft
	case t.Old.Claim == "" || isBare(t.Old.Claim): // a bare body may still be there
		return t.Old.Claim
	}
	return draft
}

// inDoubt returns what the ledger says of a task's key once it has passed the gate.
func (t *task) inDoubt(draft string) *manifest.Entry {
	entry := manifest.Entry{Key: t.Key}
	if t.Old != nil {
		entry = *t.Old
	}
	if entry.State, entry.Claim = manifest.InDoubt, t.claim(draft); entry.Claim != "" {
		entry.Unlisted = false
	}
	return &entry
}
