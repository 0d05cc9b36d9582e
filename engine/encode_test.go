package engine_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

func TestRerunTouchesNothing(t *testing.T) {
	src, dst := newBucket(numbered(20)), newBucket(nil)
	encode(t, newJob(src, dst), "done 20, skipped 0, deleted 0, failed []")
	mirrors(t, src, dst, 16)
	src.hook = func(op, key string) error {
		if op != "list" && key != manifest.Name {
			t.Errorf("%s %s", op, key)
		}
		return nil
	}
	dst.hook = src.hook
	before := dst.writes
	encode(t, newJob(src, dst), "done 0, skipped 20, deleted 0, failed []")
	if dst.writes != before {
		t.Error("the rerun wrote")
	}
}

func TestDryRunGivesEachReason(t *testing.T) {
	src, dst := newBucket(numbered(6)), newBucket(nil)
	encode(t, newJob(src, dst), "")
	src.put("k01", "2"+src.text("k01")[1:], nil)
	src.put("k05", src.text("k05"), nil)
	dst.remove("k02")
	dst.put("k03", "short", nil)
	src.remove("k04")
	src.put("new", "", nil)
	job, reasons, before := newJob(src, dst), map[string]string{}, dst.writes
	job.DryRun, job.Delete = true, true
	job.Report = func(event engine.Event) {
		if event.Reason != "" && event.Kind != engine.Warning {
			reasons[event.Key] = event.Reason
		}
	}
	encode(t, job, "done 4, skipped 2, deleted 1, failed []")
	want := map[string]string{
		"k00": "unchanged", "k01": "the source changed", "k02": "the output is missing", "k03": "the output has the wrong size",
		"k04": "the source is gone", "k05": "unchanged", "new": "new",
	}
	if !maps.Equal(reasons, want) || dst.writes != before || dst.text("k04") == "" {
		t.Errorf("reasons %v, %d writes", reasons, dst.writes-before)
	}
	job.DryRun = false
	encode(t, job, "done 4, skipped 2, deleted 1, failed []")
	mirrors(t, src, dst, 16)
}

func TestEachSettingMakesObjectsAgain(t *testing.T) {
	src, dst := newBucket(numbered(3)), newBucket(nil)
	job := newJob(src, dst)
	for i, change := range []func(){
		func() {},
		func() { job.Format.RecordSize = 4096 },
		func() { job.Format.Draft = mice.Draft02 },
		func() { job.Format.Draft = mice.Draft00 },
		func() { job.Format.SignKey = newKey(t) },
		func() { job.Format.KeyID = "a" },
		func() { job.CacheControl = "max-age=1" },
		func() { job.SinkSettings = "class" },
	} {
		t.Log("change", i)
		change()
		encode(t, job, "done 3, skipped 0, deleted 0, failed []")
		encode(t, job, "done 0, skipped 3, deleted 0, failed []")
		verifies(t, dst)
	}
	job.Force = true
	encode(t, job, "done 3, skipped 0, deleted 0, failed []")
}

func TestFailedObjectKeepsItsOutputAndEntry(t *testing.T) {
	for _, op := range []string{"open", "read", "create", "commit", "publish"} {
		t.Run(op, func(t *testing.T) {
			src, dst := newBucket(numbered(4)), newBucket(nil)
			job := newJob(src, dst)
			encode(t, job, "")
			body, entry := dst.text("k02"), entriesOf(t, dst)[2]
			if op == "open" || op == "read" {
				src.hook = failing(op, "k02", errInjected)
			} else {
				dst.hook = failing(op, "k02", errInjected)
			}
			job.Format.RecordSize = 7
			summary := encode(t, job, "done 3, skipped 0, deleted 0, failed [k02]")
			if !errors.Is(summary.Failures[0].Err, errInjected) || dst.text("k02") != body || !reflect.DeepEqual(entriesOf(t, dst)[2], entry) {
				t.Errorf("%v, entry %+v", summary.Failures, entriesOf(t, dst)[2])
			}
			verifies(t, dst)
		})
	}
}

func TestCommitThatFailsButLandsLeavesNoFalseEntry(t *testing.T) {
	src, dst := newBucket(map[string]string{"a": "old", "b": ""}), newBucket(nil)
	encode(t, newJob(src, dst), "")
	src.put("a", "new", nil)
	dst.hook = failing("commit", "a", errLanded)
	encode(t, newJob(src, dst), "done 0, skipped 1, deleted 0, failed [a]")
	verifies(t, dst)
}

func TestSourceThatChangesIsReadAgain(t *testing.T) {
	for _, headersFirst := range []bool{false, true} {
		for changes, want := range map[int64]string{2: "done 1, skipped 0, deleted 0, failed []", 100: "done 0, skipped 0, deleted 0, failed [a]"} {
			src, dst := newBucket(map[string]string{"a": "first"}), newBucket(nil)
			dst.needs.HeadersFirst = headersFirst
			var reads atomic.Int64
			src.hook = func(op, _ string) error {
				if op == "read" && reads.Add(1) <= changes {
					src.put("a", strings.Repeat("x", int(reads.Load())), nil)
				}
				return nil
			}
			if summary := encode(t, newJob(src, dst), want); summary.Done == 1 {
				mirrors(t, src, dst, 16)
			} else if !errors.Is(summary.Failures[0].Err, sources.ErrChanged) || dst.text("a") != "" {
				t.Errorf("%v", summary.Failures)
			}
		}
	}
}

func TestTwoPassesThatDifferAreNotPublished(t *testing.T) {
	src, dst := newBucket(map[string]string{"a": "0"}), newBucket(nil)
	dst.needs.HeadersFirst = true
	src.hook = func(op, _ string) error {
		if op == "read" {
			src.objects["a"].data[0]++ // behind the version's back
		}
		return nil
	}
	job := newJob(src, dst)
	job.Concurrency = 1
	encode(t, job, "done 0, skipped 0, deleted 0, failed [a]")
}

func TestHeadersGoThereAndBack(t *testing.T) {
	original := map[string]string{"content-type": "text/x", "content-encoding": "gzip", "cache-control": "no-store", "x-amz-meta-digest": "mine"}
	src, dst, again, back := newBucket(map[string]string{"b.CSS": ""}), newBucket(nil), newBucket(nil), newBucket(nil)
	src.put("a", "zipped", original)
	src.put("c", "twice", map[string]string{"content-encoding": "gzip, MI-SHA256-03"})
	dst.needs.HeadersFirst = true
	summary := encode(t, newJob(src, dst), "done 2, skipped 0, deleted 0, failed [c]")
	entries, stored := entriesOf(t, dst), dst.objects["a"].headers
	if !errors.Is(summary.Failures[0].Err, engine.ErrAlreadyEncoded) || entries[1].ContentType != "text/css; charset=utf-8" ||
		stored["content-encoding"] != "gzip, mi-sha256-03" || stored["x-amz-meta-digest"] != entries[0].Digest {
		t.Errorf("%v\n%+v\n%v", summary.Failures, entries, stored)
	}
	encode(t, engine.EncodeJob{Reencode: new(dst.encoded()), Destination: again.destination(), Format: engine.Format{Draft: mice.Draft01}}, "")
	if _, err := engine.Decode(t.Context(), engine.DecodeJob{Encoded: again.encoded(), Output: back.store()}); err != nil {
		t.Fatal(err)
	}
	if got := back.objects["a"]; string(got.data) != "zipped" || !maps.Equal(got.headers, original) {
		t.Errorf("restored %q with %v", got.data, got.headers)
	}
	stored["x-amz-meta-digest"] = entries[1].Digest
	if summary, _ := engine.Verify(t.Context(), engine.VerifyJob{Encoded: dst.encoded()}); len(summary.Failures) != 1 {
		t.Errorf("a wrong stored digest gave %v", summary.Failures)
	}
}

func TestReencode(t *testing.T) {
	src, first, second := newBucket(numbered(5)), newBucket(nil), newBucket(nil)
	encode(t, newJob(src, first), "")
	refused(t, newJob(first, second), "output of an earlier run")
	good := first.text("k03")
	first.put("k03", good[:9]+"?"+good[10:], nil)
	job := engine.EncodeJob{Reencode: new(first.encoded()), Destination: second.destination(), Format: engine.Format{RecordSize: 5}}
	summary := encode(t, job, "done 4, skipped 0, deleted 0, failed [k03]")
	if _, published := second.get("k03"); published || !errors.Is(summary.Failures[0].Err, mice.ErrCorrupt) {
		t.Errorf("%v", summary.Failures)
	}
	first.put("k03", good, nil)
	encode(t, job, "done 1, skipped 4, deleted 0, failed []")
	mirrors(t, src, second, 5)
	// The nightly job can move on to the new destination without reading anything.
	job.Source, job.Reencode = src, nil
	encode(t, job, "done 0, skipped 5, deleted 0, failed []")
}

func TestObjectThatCannotFitSaysWhatItNeeds(t *testing.T) {
	src, dst := newBucket(numbered(1)), newBucket(nil)
	dst.needs = sinks.Needs{Least: 300 << 20, Most: 300 << 20}
	err := encode(t, newJob(src, dst), "done 0, skipped 0, deleted 0, failed [k00]").Failures[0].Err
	if !errors.Is(err, engine.ErrMemory) || !strings.Contains(err.Error(), "needs 301 MiB") {
		t.Error(err)
	}
}

func TestWaysToStop(t *testing.T) {
	for name, c := range map[string]struct {
		fault    func(*bucket, context.CancelFunc) error
		failures int
		err      error
	}{
		"fail fast":   {func(*bucket, context.CancelFunc) error { return errInjected }, 1, nil},
		"unavailable": {func(*bucket, context.CancelFunc) error { return sources.ErrUnavailable }, 0, sources.ErrUnavailable},
		"cancelled":   {func(_ *bucket, cancel context.CancelFunc) error { cancel(); return nil }, 0, context.Canceled},
	} {
		t.Run(name, func(t *testing.T) {
			src, dst := newBucket(numbered(10)), newBucket(nil)
			job := newJob(src, dst)
			encode(t, job, "")
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			src.hook = func(op, key string) error {
				if op == "open" && key == "k04" {
					return c.fault(dst, cancel)
				}
				return nil
			}
			job.Concurrency, job.FailFast, job.Format.RecordSize = 1, true, 9
			summary, err := engine.Encode(ctx, job)
			if summary.Done != 4 || len(summary.Failures) != c.failures || !errors.Is(err, c.err) {
				t.Fatalf("%s, error %v", counts(summary), err)
			}
			verifies(t, dst)
			src.hook = nil
			encode(t, job, "done 6, skipped 4, deleted 0, failed []")
		})
	}
}

func TestRunThatLosesItsLockStops(t *testing.T) {
	src, dst := newBucket(numbered(3)), newBucket(nil)
	job := newJob(src, dst)
	job.Source = waitingSource{src, func() { dst.lost <- errInjected }}
	job.Concurrency = 1
	if _, err := engine.Encode(t.Context(), job); !errors.Is(err, errInjected) || len(dst.keys()) > len(stateOf(dst)) {
		t.Errorf("error %v, and the destination has %v", err, dst.keys())
	}
}

// A waitingSource opens nothing until the run stops.
type waitingSource struct {
	sources.Source
	first func()
}

func (s waitingSource) Open(ctx context.Context, _ sources.Object, _ sources.Access, _ int64) (sources.Reader, error) {
	s.first()
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestProgressAddsUp(t *testing.T) {
	src, dst := newBucket(map[string]string{"large": string(testkit.Bytes(1, 3<<20+1)), "small": "abc"}), newBucket(nil)
	dst.needs.HeadersFirst = true
	job, sums, steps := newJob(src, dst), map[engine.EventKind]int64{}, 0
	job.Format.RecordSize = 4096
	job.Report = func(event engine.Event) {
		if sums[event.Kind] += event.Bytes; event.Kind == engine.Advanced {
			steps++
		}
	}
	encode(t, job, "")
	mirrors(t, src, dst, 4096)
	if want := int64(3<<20 + 4); sums[engine.Queued] != want || sums[engine.Advanced] != want || steps < 6 {
		t.Errorf("%v in %d steps", sums, steps)
	}
}

func TestDigestsComeInKeyOrder(t *testing.T) {
	src, dst := newBucket(numbered(50)), newBucket(nil)
	encode(t, newJob(src, dst), "")
	lastOpened := make(chan struct{})
	src.hook = func(op, key string) error {
		if op == "open" && key == "k00" {
			<-lastOpened
		} else if op == "open" && key == "k49" {
			close(lastOpened)
		}
		return nil
	}
	var got, want []string
	for _, entry := range entriesOf(t, dst) {
		want = append(want, entry.Key+entry.Digest)
	}
	job := engine.DigestJob{Options: engine.Options{Concurrency: 4}, Source: src, Format: engine.Format{RecordSize: 16}}
	job.Result = func(key string, digest mice.Digest) error { got = append(got, fmt.Sprint(key, digest)); return nil }
	if _, err := engine.Digest(t.Context(), job); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v, error %v", got, err)
	}
}

func TestSampleDrawsItsShareFromAllKeys(t *testing.T) {
	src, dst := newBucket(numbered(20)), newBucket(nil)
	encode(t, newJob(src, dst), "")
	seen := map[string]bool{}
	job := engine.VerifyJob{Encoded: dst.encoded(), Sample: 0.21}
	job.Report = func(event engine.Event) { seen[event.Key] = true }
	for range 200 { // the odds of missing a key are below 1 in 10^23
		if summary, err := engine.Verify(t.Context(), job); err != nil || summary.Done != 5 {
			t.Fatalf("%s, error %v", counts(summary), err)
		}
	}
	if delete(seen, ""); len(seen) != 20 {
		t.Errorf("only %d keys were ever drawn", len(seen))
	}
}
