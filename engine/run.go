package engine

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
)

// A run takes an encoding through its stages: the plan's work, the keys that go last,
// and the deletions. Each stage starts only if nothing has failed before it.
type run struct {
	*encoding
	keeper   keeper
	tally    plan.Tally
	private  privateKeys
	complete bool // whether every key was decided on

	// Only so many keys that may go last wait in memory. A second plan finds the others.
	mayGoLast int
	lastFrom  string
}

func (r *run) perform() error {
	x := &executor{batch: r.b, maker: r.maker, keeper: r.keeper, order: r.order, awaitsDeletions: r.rules.Delete}
	x.isShard = r.job.Selection.Shard.Count > 1
	if !r.job.Overwrite {
		x.owner = r.owner
	}
	err := x.execute(r.firstSteps)
	r.complete = err == nil
	deleter := r.deleter()
	mayGoOn := func() bool { return err == nil && !r.b.stopped() && !r.b.hasFailed() }
	err = errors.Join(err, x.retryBlocked(deleter, mayGoOn))

	x.order, x.withholds = nil, !mayGoOn()
	if lastErr := x.executeLast(r.lastSteps); lastErr != nil {
		r.complete, err = false, errors.Join(err, lastErr)
	}
	err = errors.Join(err, x.retryBlocked(deleter, mayGoOn))
	if withheld := &x.withheld; withheld.count > 0 && !r.b.stopped() {
		r.b.warn("", fmt.Sprintf("withheld %s that should go last, since something before failed: %s", withheld.of("key"), withheld.names()))
	}
	if r.complete && !r.b.stopped() {
		err = errors.Join(err, r.delete(deleter, mayGoOn()))
	}
	return err
}

// firstSteps holds all work back until it is known that the deletions are allowed.
// Otherwise a refused run would add entries, among which they would pass next time.
func (r *run) firstSteps(admit func(*task)) (err error) {
	var waiting []*task
	isHeld := r.rules.Delete && !r.keeper.account.IsEmpty()
	release := func(tally plan.Tally, planErr error) error {
		if planErr == nil {
			if err := r.refuseDeleting(tally); err != nil {
				waiting = nil
				return err
			}
		}
		for _, t := range waiting {
			admit(t)
		}
		waiting, isHeld = nil, false
		return nil
	}
	r.tally, err = r.plan(r.keeper.account, r.observe, func(step plan.Step) error {
		switch t := r.taskFor(step); {
		case t == nil || r.putsOff(t):
		case !isHeld:
			admit(t)
		default:
			if waiting = append(waiting, t); len(waiting) == queueLength {
				return release(r.plan(r.keeper.account, nil, func(plan.Step) error { return nil }))
			}
		}
		return nil
	})
	if err == nil {
		r.audit()
	}
	return cmp.Or(release(r.tally, err), err)
}

// putsOff reports whether a task is left to the second plan.
func (r *run) putsOff(t *task) bool {
	if t.Item == nil {
		return false
	}
	t.last, t.isSorted = r.order.of(t.Item)
	// Empty objects may come out of order, and the second plan goes by order.
	if !t.last || !t.isSorted || t.Item.SourceSize() == 0 {
		return false
	}
	if r.mayGoLast++; r.mayGoLast == queueLength {
		r.lastFrom = t.Key
	}
	return r.lastFrom != ""
}

func (r *run) lastSteps(admit func(*task)) error {
	if r.lastFrom == "" {
		return nil
	}
	_, err := r.plan(r.keeper.account, nil, func(step plan.Step) error {
		if step.Item == nil || step.Action == plan.Skip || step.Key < r.lastFrom || step.Item.SourceSize() == 0 || r.b.Strict && privatePart(step.Key) != "" {
			return nil
		}
		if last, sure := r.order.of(step.Item); last && sure {
			admit(newTask(r.b, step))
		}
		return nil
	})
	return err
}

var stepEvents = map[plan.Action]EventKind{plan.Skip: Skipped, plan.Ignore: Ignored, plan.Keep: Kept}

// taskFor reports a step that takes no work, and returns nil for it.
func (r *run) taskFor(step plan.Step) *task {
	t := r.vetted(step)
	if !r.tell(t.Step) {
		return t
	}
	return nil
}

// vetted fails a private key in a strict run.
func (r *run) vetted(step plan.Step) *task {
	if step.Item != nil && r.private.see(step.Key) && r.b.Strict && step.Action != plan.Skip {
		step.Action, step.Err = plan.Fail, ErrPrivate
	}
	return newTask(r.b, step)
}

func (r *run) tell(step plan.Step) (told bool) {
	kind, isNews := stepEvents[step.Action]
	if isNews {
		r.b.report(Event{Kind: kind, Key: step.Key, Reason: step.Reason, Err: step.Err})
	} else if step.Action == plan.Fail {
		r.b.fail(step.Key, step.Err)
		if step.Old != nil && step.Old.State == manifest.InDoubt && !r.job.DryRun {
			r.keeper.settle(step.Old)
		}
	}
	return isNews || step.Action == plan.Fail
}

// observe lets patterns see the keys of all shards.
func (r *run) observe(key string) {
	r.maker.recipes.For(key)
	r.order.patterns.Match(key)
}

// audit warns of what a whole plan shows to be a likely slip.
func (r *run) audit() {
	r.b.audit(r.job.Selection)
	if r.private.count > 0 {
		r.b.warn("", fmt.Sprintf("the source has %s: %v; exclude them, as the profile site does", r.private.names(), ErrPrivate))
	}
	if r.job.Selection.isNamed() {
		return // a few keys need not have every kind
	}
	for _, pattern := range r.maker.recipes.Unused() {
		r.b.warn("", fmt.Sprintf("the rule for '%s' matches no key", pattern))
	}
	for _, pattern := range r.order.patterns.Unused() {
		r.b.warn("", fmt.Sprintf("the pattern '%s', for keys that go last, matches no key", pattern))
	}
}

func (r *run) deleter() *deleter {
	d := &deleter{keeper: r.keeper, isDoomed: func(number int64, _ *manifest.Entry) bool { return r.tally.IsDoomed(number) }, dryRun: r.job.DryRun}
	if from := placeOf(r.job.Source); from.known && !from.isLocal() && r.job.Reencode == nil && !r.job.Selection.isNamed() {
		d.source = r.job.Source
	}
	return d
}

func (r *run) delete(d *deleter, allowed bool) error {
	switch {
	case r.job.Delete && r.job.Selection.Lone:
		return errors.New("nothing was deleted: the source is one object, not a folder or prefix")
	case !r.tally.HasDoomed():
		return nil
	case !allowed:
		return d.spare("nothing is deleted in a run in which something failed")
	case !r.tally.OthersHaveWork:
		return d.deleteAll()
	}
	// Another shard may yet fail. It surely will if our object is in its way.
	if r.job.Destination.place().isLocal() {
		if err := d.deleteThose(newObstacles(r.tally.OthersAdd).has); err != nil {
			return err
		}
	}
	return d.leaveToMerge()
}
