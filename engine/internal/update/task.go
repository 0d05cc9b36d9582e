package update

import (
	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
)

// A task is a step of the plan on its way through the run.
type task struct {
	plan.Step
	meter *batch.Meter // nil unless there is an object to work on
	turn  turn
	// unchanged is set if the object can stay, but its entry must be recorded anew. It is the
	// old entry, with today's stamps.
	unchanged *manifest.Entry
	// mayBeSame says that only encoding can tell whether the old object can stay.
	mayBeSame              bool
	wasQueued, wasExamined bool
}

// A taskSource passes tasks to admit, one at a time.
type taskSource func(admit func(*task)) error

func newTask(b *batch.Batch, step plan.Step) *task {
	t := &task{Step: step}
	switch {
	case step.Item == nil:
	case step.Action != plan.Skip:
		t.meter = batch.NewMeter(b, step.Item.PayloadSize())
	case step.Old.Stamp == manifest.Stamp{} && step.Stored.StoredStamp() != manifest.Stamp{},
		step.Old.MissingSinceNs != step.Item.MissingSinceNs():
		t.keepObject(*step.Old)
	}
	return t
}

// keepObject takes the new entry of a task whose object need not be written.
func (t *task) keepObject(entry manifest.Entry) {
	entry.Stamp, entry.MissingSinceNs = t.Stored.StoredStamp(), t.Item.MissingSinceNs()
	t.unchanged = &entry
}

// sourceIsBack reports whether the old entry waits to be deleted, though there is a source.
func (t *task) sourceIsBack() bool {
	return t.Item != nil && t.Old != nil && t.Old.MissingSinceNs != 0 && t.Item.MissingSinceNs() == 0
}

// canOverflow reports whether a task goes last, and a second plan could find it again by
// its place in key order. That fails for an empty object: the plan holds it back until
// it knows whether it marks a folder, so it may come after keys that follow it.
func (t *task) canOverflow() bool {
	return t.turn.isLate() && t.Action != plan.Fail && t.Item.SourceSize() > 0
}

// claim returns the Claim of a task's intent: the draft if the key has no entry, or else "".
func (t *task) claim(draft string) string {
	switch {
	case t.Old == nil:
		return draft
	case t.Old.Claim == "":
		return ""
	case object.LacksSizePrefix(t.Old.Claim):
		// An earlier run's body may still be there, and only this claim shows that it is ours.
		return t.Old.Claim
	}
	return draft
}

// entryInDoubt returns what the ledger says of a task's key once its intent is logged.
func (t *task) entryInDoubt(draft string) *manifest.Entry {
	entry := manifest.Entry{Key: t.Key}
	if t.Old != nil {
		entry = *t.Old
	}
	entry.State, entry.Claim = manifest.InDoubt, t.claim(draft)
	if entry.Claim != "" {
		entry.Unlisted = false
	}
	return &entry
}

// reportUnchanged reports a task whose object turned out not to need writing.
func reportUnchanged(b *batch.Batch, t *task) {
	if t.StampChanged {
		b.Count(func(s *batch.Summary) { s.Compared++ })
	}
	b.Report(batch.Event{Kind: batch.Skipped, Key: t.Key, Reason: plan.Unchanged, Examined: t.wasQueued})
}
