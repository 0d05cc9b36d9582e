package engine_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

// atEachKill lets a second run die after 0, 1, 2... changes to the destination, until
// it gets through. That run edits k01, adds new1 and new2, and deletes k02.
func atEachKill(t *testing.T, then func(job engine.EncodeJob, src, dst *bucket, before map[string]blob)) {
	for changes, killed := 0, true; killed; changes++ {
		src, dst := newBucket(numbered(6)), newBucket(nil)
		job := newJob(src, dst)
		job.Delete, job.Concurrency = true, 1
		encode(t, job, "")
		before := dst.snapshot()
		src.put("k01", "edited", nil)
		src.put("new1", "one", nil)
		src.put("new2", "two", nil)
		src.remove("k02")
		crashing(dst, changes, func() {
			_, err := engine.Encode(t.Context(), job)
			killed = err != nil
		})
		if killed {
			then(job, src, dst, before)
		}
	}
}

func TestWhatAKilledRunPublishedIsDeletedWithItsSource(t *testing.T) {
	atEachKill(t, func(job engine.EncodeJob, src, dst *bucket, _ map[string]blob) {
		src.remove("new1")
		src.remove("new2")
		encode(t, job, "")
		mirrors(t, src, dst, 16)
		if got, want := dst.keys(), append(src.keys(), manifest.Name); !slices.Equal(got, want) {
			t.Fatalf("the destination holds %v", got)
		}
	})
}

func TestWhatAKilledRunChangedIsInTheNextRunsChanges(t *testing.T) {
	want := map[string]manifest.Change{"k01": manifest.Changed, "k02": manifest.Deleted, "new1": manifest.Added, "new2": manifest.Added}
	atEachKill(t, func(job engine.EncodeJob, _, dst *bucket, before map[string]blob) {
		// Once the manifest is replaced, the killed run has given its own list.
		hasListed, got := dst.text(manifest.Name) != string(before[manifest.Name].data), map[string]manifest.Change{}
		job.Changes = func(entries manifest.Entries) error {
			for entry, err := range entries {
				if got[entry.Key] = entry.Change; err != nil {
					return err
				}
			}
			return nil
		}
		if encode(t, job, ""); !hasListed && !maps.Equal(got, want) {
			t.Errorf("the changes are %v", got)
		}
	})
}
