package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/engine/internal/tuning"
	"github.com/micebatch/micebatch/engine/internal/tuning/tuningtest"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// nightsUnder plays three seeded nights, and returns all that a user could see of them.
func nightsUnder(t *testing.T, seed uint64, thresholds tuning.Thresholds) (seen []string) {
	random := rand.New(rand.NewPCG(seed, 3))
	src, dst := newBucket(nil), newBucket(nil)
	someKey := func() string {
		return fmt.Sprint(random.IntN(6), []string{".html", ".js", "", "/.env"}[random.IntN(4)])
	}
	for night := range 3 {
		for range 8 {
			src.put(someKey(), strings.Repeat("<html>", random.IntN(40)), nil)
		}
		for range random.IntN(30) * min(night, 1) {
			src.remove(someKey())
		}
		if key := fmt.Sprint(random.IntN(6), ".js"); random.IntN(3) == 0 && night > 0 {
			dst.put(key, "a stranger, or a damaged object", nil)
		}
		job := newJob(src, dst)
		job.Options = job.WithThresholds(thresholds)
		job.Delete, job.PagesLast, job.Strict = random.IntN(4) > 0, true, random.IntN(4) == 0
		// Under Strict, the warning that compression was dropped would withhold only the pages in the queue.
		if random.IntN(2) == 0 || job.Strict {
			job.Compress = "gzip"
		}
		for _, job.DryRun = range []bool{true, false} {
			var events, writes []string
			job.Report = func(e engine.Event) {
				if e.Kind != engine.Advanced && e.Kind != engine.Listed && e.Kind != engine.Queued {
					events = append(events, fmt.Sprint(e.Kind, " ", e.Key, " ", e.Err))
				}
				if e.Kind == engine.Done || e.Kind == engine.Deleted || e.Kind == engine.Withheld {
					writes = append(writes, e.Key)
				}
			}
			_, err := engine.Encode(t.Context(), job)
			if err != nil && !job.DryRun { // a large run that is refused does not go on to report the other keys
				events = writes
			}
			slices.Sort(events)
			seen = append(seen, fmt.Sprintf("night %d, dry run %t: %q, %v", night, job.DryRun, events, err))
		}
		for _, key := range slices.DeleteFunc(dst.keys(), func(key string) bool { return key == manifest.Name || strings.HasPrefix(key, sources.StateFolder) }) {
			seen = append(seen, fmt.Sprintf("night %d left %s as %x", night, key, dst.text(key)))
		}
	}
	return seen
}

func TestNoResultDependsOnAThreshold(t *testing.T) {
	for seed := range uint64(fewerIfShort(*histories)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			want := nightsUnder(t, seed, tuning.Default())
			for _, small := range []tuning.Thresholds{tuningtest.Smallest(), tuningtest.Random(rand.New(rand.NewPCG(seed, 4)))} {
				for i, got := range nightsUnder(t, seed, small) {
					if i >= len(want) || got != want[i] {
						t.Fatalf("with %+v\n got %s\nwant %s", small, got, want[min(i, len(want)-1)])
					}
				}
			}
		})
	}
}

func TestMessagesNameAFewAndCountTheRest(t *testing.T) {
	src, dst := newBucket(numbered(9)), newBucket(numbered(9))
	refused(t, newJob(src, dst), `"k01", "k02", "k03", "k04", "k05", and more`)

	dst = newBucket(nil)
	job := shardJob(src, dst, 0, 1)
	job.Options = job.WithThresholds(tuningtest.Smallest())
	src.hook = func(op, _ string) error { return failing("open", "", errInjected)(op, "") }
	if summary, err := engine.Encode(t.Context(), job); err != nil || summary.Failed != 9 {
		t.Fatal(summary, err)
	}
	var warnings string
	merge := engine.MergeJob{Destination: dst.destination()}
	merge.Report = func(event engine.Event) { warnings += event.Reason }
	if _, err := engine.Merge(t.Context(), merge); err != nil || !strings.Contains(warnings, "2 keys are missing") || !strings.Contains(warnings, "7 more") {
		t.Errorf("%s; error %v", warnings, err)
	}

	src.hook = nil
	encode(t, shardJob(src, dst, 0, 500), "")
	if _, err := engine.Merge(t.Context(), merge); err == nil || !strings.Contains(err.Error(), "100/500, and more") {
		t.Error(err)
	}
}
