package update

import (
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
)

// An audit watches one plan for the operator's likely slips: private files, patterns
// that match nothing, and rules that never apply.
type audit struct {
	b         *batch.Batch
	selection listing.Selection
	recipes   *recipe.Book
	last      LastKeys
	// The private keys that the source has, and those that only the destination still has.
	private, published guard.PrivateKeys
}

// observe shows a key of any shard to the patterns, which remember that they have matched.
func (a *audit) observe(key string) {
	a.recipes.For(key)
	a.last.patterns.Match(key)
}

// watch passes on a destination's entries, and notes the private ones that a filter
// keeps this run from touching.
func (a *audit) watch(entries manifest.Entries) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err == nil && guard.IsPrivate(entry.Key) && !a.selection.Matches(entry.Key) && a.selection.Shard.Owns(entry.Key) {
				a.published.Note(entry.Key)
			}
			if !yield(entry, err) {
				return
			}
		}
	}
}

// screen notes a private key, and in a strict run turns its writing into a failure.
func (a *audit) screen(step plan.Step) plan.Step {
	if step.Action == plan.Keep {
		a.published.Note(step.Key)
	}
	if step.Item != nil && a.private.Note(step.Key) && a.b.Strict && step.Action != plan.Skip {
		step.Action, step.Err = plan.Fail, guard.ErrPrivate
	}
	return step
}

// warn may be called once the plan has seen every key.
func (a *audit) warn() {
	a.selection.WarnOfUnusedPatterns(a.b)
	a.private.Warn(a.b)
	a.published.WarnOfPublished(a.b)
	if a.selection.IsNamed() || a.selection.SeesOnlyOwnKeys() {
		return // some of the keys need not match every rule
	}
	for _, pattern := range a.recipes.Unused() {
		a.b.Warn("", fmt.Sprintf("the rule for '%s' matches no key", pattern))
	}
	for _, lost := range a.recipes.Overruled() {
		a.b.Warn("", fmt.Sprintf("the %s of the rule for '%s' never applies, since the later rule for '%s' replaces it; put the narrower rule last", lost.Setting, lost.Match, lost.By))
	}
	for _, pattern := range a.last.patterns.Unused() {
		a.b.Warn("", fmt.Sprintf("the pattern '%s', for keys that go last, matches no key", pattern))
	}
}
