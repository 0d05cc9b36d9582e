package engine_test

import (
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// watching returns the objects that a run opens in a bucket, and those that it publishes
// there, without the manifest and the working state.
func watching(dst *bucket, run func()) (opened, published []string) {
	var mu sync.Mutex
	dst.hook = func(op, key string) error {
		mu.Lock()
		defer mu.Unlock()
		switch {
		case key == manifest.Name || strings.HasPrefix(key, sources.StateFolder):
		case op == "open" || op == "stat":
			opened = append(opened, key)
		case op == "publish":
			published = append(published, key)
		}
		return nil
	}
	run()
	dst.hook = nil
	slices.Sort(opened)
	return opened, published
}

func TestAnObjectIsReadOnlyIfItsStampHasChanged(t *testing.T) {
	src, dst := newBucket(numbered(4)), newBucket(nil)
	job := newJob(src, dst)
	encode(t, job, "")
	night := func(wantOpened ...string) {
		t.Helper()
		opened, published := watching(dst, func() { encode(t, job, "done 0, skipped 4, deleted 0, failed []") })
		if !slices.Equal(opened, wantOpened) || published != nil {
			t.Fatalf("read %q and wrote %q", opened, published)
		}
	}
	writes := dst.writes
	if night(); dst.writes != writes {
		t.Fatal("an unchanged night wrote to the destination")
	}

	same, _ := dst.get("k02")
	dst.put("k02", string(same.data), same.headers)
	night("k02")
	night()

	// The entries of earlier releases have no stamp, and take the listed one.
	dst.put(manifest.Name, regexp.MustCompile(`,"stored":\{[^}]*\}`).ReplaceAllString(dst.text(manifest.Name), ""), nil)
	night()
	dst.put("k03", strings.Repeat("x", len(dst.text("k03"))), nil)
	encode(t, job, "done 1, skipped 3, deleted 0, failed []")
	mirrors(t, src, dst, 16)
}

// A suspended run's upload may land on that of a later run.
func TestALateUploadIsRepaired(t *testing.T) {
	src, dst := newBucket(map[string]string{"a": "one"}), newBucket(nil)
	job := newJob(src, dst)
	encode(t, job, "")
	late, _ := dst.get("a")
	src.put("a", "two", nil)
	encode(t, job, "")
	dst.put("a", string(late.data), late.headers)
	if summary := encode(t, job, "done 1, skipped 0, deleted 0, failed []"); summary.Warnings != 1 {
		t.Errorf("%d warnings", summary.Warnings)
	}
	mirrors(t, src, dst, 16)
}

func TestARefusedRunStoresNoStamp(t *testing.T) {
	src, dst := newBucket(numbered(4)), newBucket(nil)
	job := newJob(src, dst)
	encode(t, job, "")
	dst.put(manifest.Name, regexp.MustCompile(`,"stored":\{[^}]*\}`).ReplaceAllString(dst.text(manifest.Name), ""), nil)
	src.remove("k01")
	src.remove("k02")
	src.remove("k03")
	writes := dst.writes
	job.Delete = true
	if refused(t, job, "too many deletions"); dst.writes != writes {
		t.Error("it wrote to the destination")
	}
}

func TestAnObjectStaysUntilItsSourceHasBeenGoneLongEnough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		src, dst := newBucket(numbered(4)), newBucket(nil)
		job := newJob(src, dst)
		job.Delete, job.DeleteAfter = true, 48*time.Hour
		encode(t, job, "")
		time.Sleep(100 * time.Hour)
		src.remove("k01")
		encode(t, job, "done 0, skipped 3, deleted 0, failed []")
		time.Sleep(47 * time.Hour)
		src.remove("k02")
		encode(t, job, "done 0, skipped 2, deleted 0, failed []")
		verifies(t, dst)
		time.Sleep(time.Hour)
		encode(t, job, "done 0, skipped 2, deleted 1, failed []")
		if got := dst.keys(); !slices.Equal(got, []string{"k00", "k02", "k03", manifest.Name}) {
			t.Fatalf("DST has %q", got)
		}
		time.Sleep(47 * time.Hour)
		encode(t, job, "done 0, skipped 2, deleted 1, failed []")
		mirrors(t, src, dst, 16)
	})
}

// A childBucket lies in the folder docs/ of another.
type childBucket struct {
	*bucket
	parent *bucket
}

func (c childBucket) Parent() (sources.Source, string) { return c.parent, "docs/" }

func TestOnlyARefusalHidesTheDestinationAbove(t *testing.T) {
	for cause, wantWritten := range map[error]bool{
		fmt.Errorf("%w: %w", sources.ErrUnavailable, fs.ErrPermission): true,
		fmt.Errorf("%w: timeout", sources.ErrUnavailable):              false,
	} {
		parent, dst := newBucket(nil), newBucket(nil)
		encode(t, newJob(newBucket(map[string]string{"docs/x": "theirs"}), parent), "")
		parent.hook = failing("stat", manifest.Name, cause)
		job := newJob(newBucket(map[string]string{"x": "ours"}), dst)
		job.Destination.Source = childBucket{dst, parent}
		_, err := engine.Encode(t.Context(), job)
		if _, written := dst.get("x"); written != wantWritten || (err == nil) != wantWritten {
			t.Errorf("with %v: written %t, error %v", cause, written, err)
		}
	}
}
