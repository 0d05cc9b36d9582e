package update

import (
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
)

// An audit watches one plan for the operator's likely slips: private files, and patterns
// that match nothing.
type audit struct {
	b         *batch.Batch
	selection listing.Selection
	recipes   *recipe.Book
	last      LastKeys
	private   guard.PrivateKeys
}

// observe shows a key of any shard to the patterns, which remember that they have matched.
func (a *audit) observe(key string) {
	a.recipes.For(key)
	a.last.patterns.Match(key)
}

// screen notes a private key, and in a strict run turns its writing into a failure.
func (a *audit) screen(step plan.Step) plan.Step {
	if step.Item != nil && a.private.Note(step.Key) && a.b.Strict && step.Action != plan.Skip {
		step.Action, step.Err = plan.Fail, guard.ErrPrivate
	}
	return step
}

// warn may be called once the plan has seen every key.
func (a *audit) warn() {
	a.selection.WarnOfUnusedPatterns(a.b)
	a.private.Warn(a.b)
	if a.selection.IsNamed() || a.selection.SeesOnlyOwnKeys() {
		return // some of the keys need not match every rule
	}
	for _, pattern := range a.recipes.Unused() {
		a.b.Warn("", fmt.Sprintf("the rule for '%s' matches no key", pattern))
	}
	for _, pattern := range a.last.patterns.Unused() {
		a.b.Warn("", fmt.Sprintf("the pattern '%s', for keys that go last, matches no key", pattern))
	}
}
