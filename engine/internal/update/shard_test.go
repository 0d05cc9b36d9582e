package update

import (
	"fmt"
	"testing"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
)

func TestFailedKeysBeyondTheLimitAreOnlyCounted(t *testing.T) {
	const maxFailedKeys = 10
	failed := failedKeys{room: maxFailedKeys}
	failed.observe(batch.Event{Kind: batch.Done, Key: "fine"})
	failed.observe(batch.Event{Kind: batch.Failed, Key: "not UTF-8 \xff"})
	for i := range maxFailedKeys + 1 {
		failed.observe(batch.Event{Kind: batch.Failed, Key: fmt.Sprint(i)})
	}
	if named := failed.sortedIn(ledger.Share{}); len(named) != maxFailedKeys || failed.count != maxFailedKeys+2 {
		t.Errorf("%d keys are named, and %d counted", len(named), failed.count)
	}
}
