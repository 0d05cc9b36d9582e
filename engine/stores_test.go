package engine_test

import (
	"context"
	"iter"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/sources"
)

// A disorderly source leaves a key out of its first listings, and says so at the end.
type disorderly struct {
	*bucket
	omitted string
	sorts   atomic.Bool
}

func (d *disorderly) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		sorts := d.sorts.Load()
		for object, err := range d.bucket.List(ctx, folder) {
			if (sorts || object.Key != d.omitted) && !yield(object, err) {
				return
			}
		}
		if !sorts && folder == "" {
			d.sorts.Store(true)
			yield(sources.Object{}, sources.ErrListAgain)
		}
	}
}

func TestAListingThatMustStartAgain(t *testing.T) {
	src, dst := newBucket(map[string]string{"a": "1", "b": "2"}), newBucket(nil)
	job := newJob(src, dst)
	encode(t, job, "done 2, skipped 0, deleted 0, failed []")
	src.put("b", "changed", nil)
	src.put("c", "new", nil)
	job.Source, job.Delete = &disorderly{bucket: src, omitted: "b"}, true
	encode(t, job, "done 2, skipped 1, deleted 0, failed []")
	verifies(t, dst)
}

type slashing struct{ *bucket }

func (slashing) Spelling(_ context.Context, key string) (string, error) {
	return strings.ReplaceAll(key, `\`, "/"), nil
}

// Each shard has a destination of its own here, as if it saw nothing of the other's work.
func TestShardsAgreeOnWhichTwinFails(t *testing.T) {
	src := newBucket(map[string]string{"a/b": "1", `a\b`: "2", `alone\b`: "3"})
	var done int64
	var failures []string
	for index := range 4 {
		dst := newBucket(nil)
		job := shardJob(src, dst, index, 4)
		job.Destination.Sink = slashing{dst}
		summary, err := engine.Encode(t.Context(), job)
		if err != nil {
			t.Fatal(err)
		}
		done += summary.Done
		for _, failure := range summary.Failures {
			failures = append(failures, failure.Key+": "+failure.Err.Error())
		}
	}
	if done != 2 || len(failures) != 1 || !strings.HasPrefix(failures[0], `a\b: the destination takes a\b and a/b`) {
		t.Errorf("%d done; the failures are %q", done, failures)
	}
}
