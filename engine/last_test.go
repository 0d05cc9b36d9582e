package engine_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/micebatch/micebatch/engine/internal/tuning"
)

// The queue overflows among the pages, among the keys that follow them, or not at all.
func TestPagesGoBeforeTheKeysThatGoLast(t *testing.T) {
	turns := map[string]int{"a.sw": 2, "b.html": 1, "c.js": 0, "d.sw": 2, "e": 1, "f.html": 1, "g.sw": 2, "h.js": 0, "i.html": 1}
	contents := map[string]string{}
	for key := range turns {
		contents[key] = "<!DOCTYPE html>"
	}
	for room := 1; room <= 8; room++ {
		src, dst, thresholds := newBucket(contents), newBucket(nil), tuning.Default()
		thresholds.QueueLength = room
		job := newJob(src, dst)
		job.Options, job.PagesLast, job.Last = job.WithThresholds(thresholds), true, []string{"*.sw"}
		var mu sync.Mutex
		var order []int
		dst.hook = func(op, key string) error {
			mu.Lock()
			defer mu.Unlock()
			if turn, isObject := turns[key]; isObject && op == "publish" {
				order = append(order, turn)
			}
			return nil
		}
		encode(t, job, "done 9, skipped 0, deleted 0, failed []")
		if len(order) != len(turns) || !slices.IsSorted(order) {
			t.Errorf("with room for %d, the turns went %v", room, order)
		}
	}
}
