package engine_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/micebatch/micebatch/engine"
)

func TestAnOutputInABucketIsLeftOutOrElseFails(t *testing.T) {
	const lookAhead = 10_000
	out := newBucket(nil)
	encode(t, newJob(newBucket(map[string]string{"a": "a"}), out), "done 1, skipped 0, deleted 0, failed []")
	for between, want := range map[int]string{
		lookAhead - 1: "done 0, skipped 0, deleted 0, failed []",
		lookAhead + 1: "done 0, skipped 0, deleted 0, failed [out/a]",
	} {
		src := newBucket(nil)
		for key, object := range out.objects {
			src.objects["out/"+key] = object
		}
		for i := range between {
			src.put(fmt.Sprint("out/b", i), "", nil)
		}
		job := newJob(src, newBucket(nil))
		job.Source = placedBucket{src, "src/"}
		job.Selection.Match = func(key string) bool { return key[len("out/")] != 'b' }
		for _, failure := range encode(t, job, want).Failures {
			if !errors.Is(failure.Err, engine.ErrAlreadyEncoded) {
				t.Error(failure.Err)
			}
		}
	}
}
