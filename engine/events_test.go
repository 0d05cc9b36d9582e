package engine

import (
	"testing"

	"github.com/micebatch/micebatch/engine/internal/batch"
)

func TestEventKindsAreNumberedAsInPackageBatch(t *testing.T) {
	for public, internal := range map[EventKind]batch.EventKind{
		Queued: batch.Queued, Listed: batch.Listed, Advanced: batch.Advanced, Done: batch.Done, Skipped: batch.Skipped, Ignored: batch.Ignored,
		Kept: batch.Kept, Deleted: batch.Deleted, Failed: batch.Failed, Warning: batch.Warning, Withheld: batch.Withheld, Missed: batch.Missed,
	} {
		if public != EventKind(internal) {
			t.Errorf("kind %d is %d in package batch", public, internal)
		}
	}
}
