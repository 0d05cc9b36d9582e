package engine_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
)

// slowBucket has room in the default budget for two uploads, and fails the test at a third.
func slowBucket(t *testing.T, src *bucket) *bucket {
	dst := newBucket(nil)
	dst.needs = sinks.Needs{Least: mice.DefaultMemory * 2 / 5, Most: mice.DefaultMemory * 2 / 5}
	var sending atomic.Int32
	dst.hook = func(op, key string) error {
		if _, isObject := src.get(key); op == "commit" && isObject {
			if n := sending.Add(1); n > 2 {
				t.Errorf("%d uploads hold memory at once", n)
			}
			time.Sleep(5 * time.Millisecond)
			sending.Add(-1)
		}
		return nil
	}
	return dst
}

func TestAnUploadCountsAgainstTheBudgetUntilItIsSent(t *testing.T) {
	src, options := newBucket(numbered(16)), engine.Options{Concurrency: 8}
	dst := slowBucket(t, src)
	job := newJob(src, dst)
	job.Options = options
	encode(t, job, "done 16, skipped 0, deleted 0, failed []")

	summary, err := engine.Decode(t.Context(), engine.DecodeJob{Options: options, Encoded: dst.encoded(), Output: slowBucket(t, src).store()})
	if err != nil || summary.Done != 16 {
		t.Errorf("decode: %s, %v", counts(summary), err)
	}
}
