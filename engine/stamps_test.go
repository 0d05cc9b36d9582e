package engine_test

import (
	"testing"
)

// A placedBucket says where it is, as the stores of this module do.
type placedBucket struct {
	*bucket
	root string
}

func (p placedBucket) Place() (service, root string) { return "memory", p.root }

func TestStampCountsOnlyForItsOwnSource(t *testing.T) {
	blue, green := newBucket(map[string]string{"v": "1.0"}), newBucket(map[string]string{"v": "1.1"})
	if blue.objects["v"].etag != green.objects["v"].etag {
		t.Fatal("the stamps differ, so this shows nothing")
	}
	dst := newBucket(nil)
	for root, src := range map[string]*bucket{"blue/": blue, "green/": green} {
		job := newJob(src, dst)
		job.Source = placedBucket{src, root}
		encode(t, job, "done 1, skipped 0, deleted 0, failed []")
		mirrors(t, src, dst, 16)
	}
}
