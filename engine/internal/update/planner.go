package update

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
)

// A planner decides on every key. Each plan lists the source and the destination anew.
type planner struct {
	b              *batch.Batch
	rules          plan.Rules
	source, stored plan.Items
	last           LastKeys
	// newAudit is for the one plan of a run whose steps are reported.
	newAudit        func() *audit
	refuseDeletions func(*ledger.Ledger, plan.Totals) error
}

func newPlanner(b *batch.Batch, job Job) planner {
	selection, source, dst := job.Selection, job.Encoder.Source, job.Destination
	return planner{
		b: b, last: job.Last,
		source: listing.WithNeighbours(b, job.Items, source, selection, dst.Place().IsLocal()),
		stored: listing.WithNeighbours(b, listing.Own(b, dst.Source, selection), dst.Source, selection, false),
		rules: plan.Rules{
			Matches: selection.Matches, Owns: selection.Shard.Owns, Reserved: job.Reserved.Has, Named: selection.IsNamed(),
			Settings: job.Encoder.CompareSettings, SourceFingerprint: job.Encoder.SourceFingerprint,
			RealFolders: dst.Place().IsLocal() && !store.PlaceOf(source).IsLocal(),
			Probe:       listing.Prober(b, dst.Source, selection),
			Delete:      job.Delete && !selection.IsLone(), Retention: job.Retention, Force: job.Force,
			MaxOthersNewKeys: b.Thresholds.OtherShardsKeys,
		},
		newAudit:        func() *audit { return &audit{b: b, selection: selection, recipes: job.Encoder.Recipes, last: job.Last} },
		refuseDeletions: func(l *ledger.Ledger, totals plan.Totals) error { return refuseDeletions(b, job, l, totals) },
	}
}

// silentPlanFrom returns a plan that starts from a ledger, and reports nothing.
func (p planner) silentPlanFrom(l *ledger.Ledger) guard.Planner {
	return func(emit func(plan.Step) error) (plan.Totals, error) {
		return p.rules.Plan(p.b.Ctx, p.source, l.Entries(), p.stored, emit)
	}
}

// planTasks turns each step into a task, and shows the keys to the audit.
func (p planner) planTasks(l *ledger.Ledger, audit *audit, emit func(*task) error) (plan.Totals, error) {
	rules := p.rules
	rules.Observe, rules.Retained = audit.observe, func(key string) { audit.published.Note(key) }
	return rules.Plan(p.b.Ctx, p.source, audit.watch(l.Entries()), p.stored, func(step plan.Step) error {
		t := newTask(p.b, audit.screen(step))
		if t.meter != nil {
			t.turn = p.last.turnOf(t.Item)
		}
		return emit(t)
	})
}

// A firstPass is what the later stages need to know of the first plan.
type firstPass struct {
	totals   plan.Totals
	overflow overflow
}

// An overflow bounds the tasks that wait in memory for a late turn.
type overflow struct {
	room int
	// from has, for each late turn, the first key that found no room. It is empty if all did.
	from [finalTurn + 1]string
}

// takes gets the tasks in key order, and reports whether this one is left to a second plan.
func (o *overflow) takes(t *task) bool {
	if !t.canOverflow() {
		return false
	}
	o.room--
	if o.room <= 0 {
		o.from[t.turn] = cmp.Or(o.from[t.turn], t.Key)
	}
	return o.room <= 0
}

// planFirstPass reports the steps that take no work, and admits the others.
//
// In a run that deletes, none is admitted until the deletions are known to be allowed.
// Otherwise a refused run would add entries, and next time the same deletions would be a
// smaller share of them, and pass.
func (p planner) planFirstPass(j journal, admit func(*task)) (pass firstPass, err error) {
	var held []*task
	isHolding := p.rules.Delete && !j.ledger.IsEmpty()
	release := func(totals plan.Totals, planErr error) error {
		tasks := held
		held = nil
		if planErr == nil {
			if err := p.refuseDeletions(j.ledger, totals); err != nil {
				pass.overflow = overflow{}
				return err
			}
		}
		for _, t := range tasks {
			admit(t)
		}
		isHolding = false
		return nil
	}

	audit, room := p.newAudit(), p.b.Thresholds.QueueLength
	pass.overflow.room = room
	pass.totals, err = p.planTasks(j.ledger, audit, func(t *task) error {
		if t.unchanged == nil && reportIfSettled(p.b, t.Step) {
			if t.Action == plan.Fail {
				j.recheckIfInDoubt(t.Old)
			}
			return nil
		}
		if pass.overflow.takes(t) {
			return nil
		}
		if !isHolding {
			admit(t)
			return nil
		}
		held = append(held, t)
		if len(held) < room {
			return nil
		}
		// Too many to hold, so a plan of its own counts the deletions first.
		totals, err := p.silentPlanFrom(j.ledger)(func(plan.Step) error { return nil })
		if err != nil && !errors.Is(err, plan.ErrIncomplete) {
			return err
		}
		return release(totals, err)
	})
	if err == nil {
		audit.warn()
	}
	return pass, cmp.Or(release(pass.totals, err), err)
}

// lastTasks admits the keys of one late turn: those that have waited in memory, and then
// those that had no room there, which a second plan finds again.
func (p planner) lastTasks(j journal, waiting []*task, now turn, overflow overflow) taskSource {
	return func(admit func(*task)) error {
		slices.SortFunc(waiting, func(a, b *task) int { return strings.Compare(a.Key, b.Key) })
		for _, t := range waiting {
			if t.turn == now {
				admit(t)
			}
		}
		if overflow.from[now] == "" {
			return nil
		}
		_, err := p.planTasks(j.ledger, p.newAudit(), func(t *task) error {
			if t.turn == now && t.canOverflow() && t.Key >= overflow.from[now] {
				admit(t)
			}
			return nil
		})
		return err
	}
}

var eventOfAction = map[plan.Action]batch.EventKind{plan.Skip: batch.Skipped, plan.Ignore: batch.Ignored, plan.Keep: batch.Kept}

// reportIfSettled reports a step that takes no work, and returns false for any other.
func reportIfSettled(b *batch.Batch, step plan.Step) bool {
	if step.Action == plan.Fail {
		b.Fail(step.Key, step.Err)
		return true
	}
	kind, found := eventOfAction[step.Action]
	if found {
		b.Report(batch.Event{Kind: kind, Key: step.Key, Reason: step.Reason, Err: step.Err})
	}
	return found
}
