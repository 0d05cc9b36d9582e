package engine_test

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/tuning/tuningtest"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// A cachingStore shows each change at once, and makes it durable only when the Sink
// interface says that it must be. When the power goes, each other change is kept,
// dropped, or overtaken by a later one, at random.
type cachingStore struct {
	*bucket
	random *rand.Rand
	left   int // calls until the power goes

	mu       sync.Mutex
	unsynced map[string][]*blob // the durable version first; nil for none
}

// change shows a version. It reports whether the power is still on afterwards.
func (s *cachingStore) change(key string, apply func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.left--; s.left < -1 {
		return false
	}
	note := func() {
		version, found := s.get(key)
		s.unsynced[key] = append(s.unsynced[key], map[bool]*blob{true: &version}[found])
	}
	if s.unsynced[key] == nil {
		note()
	}
	apply()
	note()
	return s.left >= 0
}

func (s *cachingStore) sync(keys []string) []error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.left--; s.left < 0 {
		return slices.Repeat([]error{errKilled}, len(keys))
	}
	for _, key := range keys {
		delete(s.unsynced, key)
	}
	return make([]error, len(keys))
}

type cachedUpload struct {
	*blobUpload
	store *cachingStore
}

func (s *cachingStore) Create(_ context.Context, object sinks.Object) (sinks.Upload, error) {
	return cachedUpload{&blobUpload{bucket: s.bucket, object: object}, s}, nil
}

func (u cachedUpload) Commit(headers map[string]string) error {
	if !u.store.change(u.object.Key, func() { u.store.put(u.object.Key, string(u.data), headers) }) {
		return errKilled
	}
	return nil
}

func (s *cachingStore) Publish(_ context.Context, uploads []sinks.Upload) []error {
	var keys []string
	for _, upload := range uploads {
		keys = append(keys, upload.(cachedUpload).object.Key)
	}
	return s.sync(keys)
}

func (s *cachingStore) Delete(_ context.Context, keys []string) []error {
	for _, key := range keys {
		s.change(key, func() { s.remove(key) })
	}
	return s.sync(keys)
}

func (s *cachingStore) restart() {
	for _, key := range slices.Sorted(maps.Keys(s.unsynced)) {
		if version := s.unsynced[key][s.random.IntN(len(s.unsynced[key]))]; version == nil {
			s.remove(key)
		} else {
			s.objects[key] = *version
		}
	}
}

// vouchesOnlyForWhatIsThere also demands that no object is unknown.
func vouchesOnlyForWhatIsThere(t *testing.T, dst *bucket) {
	account, err := ledger.Open(t.Context(), ledger.Config{Source: dst, ManifestSource: dst, ManifestKey: manifest.Name})
	if err != nil {
		t.Fatal(err)
	}
	known := append(stateOf(dst), manifest.Name)
	for entry, err := range account.Entries() {
		object, found := dst.get(entry.Key)
		if known = append(known, entry.Key); err != nil || entry.State == manifest.Stored && (!found || !isObjectOf(entry, string(object.data))) {
			t.Fatalf("the entry of %s is false; error %v", entry.Key, err)
		}
	}
	for _, key := range dst.keys() {
		if !slices.Contains(known, key) {
			t.Fatalf("%s was published and forgotten", key)
		}
	}
}

func noteKeysIn(keys map[string]bool) func(manifest.Entries) error {
	return func(entries manifest.Entries) error {
		for entry, err := range entries {
			if err != nil {
				return err
			}
			keys[entry.Key] = true
		}
		return nil
	}
}

func TestPowerCutAtEachPointOfARun(t *testing.T) {
	for _, c := range []struct {
		first  bool
		shards int
	}{{true, 0}, {false, 0}, {false, 2}} {
		for seed := range uint64(6) {
			for point, wasCut := 0, true; wasCut; point++ {
				src, dst := newBucket(numbered(8)), newBucket(nil)
				job, changed := newJob(src, dst), map[string]bool{}
				job.Options = job.WithThresholds(tuningtest.ForSeed(seed))
				if !c.first {
					encode(t, job, "")
				}
				src.put("k01", "2"+src.text("k01")[1:], nil)
				src.put("k02", "longer than it was before, by far", nil)
				src.put("new", "new", nil)
				src.put("brief", "gone before the rerun", nil)
				src.remove("k03")
				src.remove("k04")

				store := &cachingStore{bucket: dst, random: rand.New(rand.NewPCG(seed, uint64(point))), left: point, unsynced: map[string][]*blob{}}
				job.Delete, job.Last, job.CheckpointInterval = true, []string{"k02"}, 50*time.Microsecond
				job.MaxDelete = func(all int64) int64 { return all }
				job.Changes = noteKeysIn(changed)
				cut := job
				for i := range max(c.shards, 1) {
					cut.Destination.Sink, cut.Selection.Shard = store, engine.Shard{Index: i, Count: c.shards}
					_, _ = engine.Encode(t.Context(), cut)
				}
				if c.shards > 0 {
					_, _ = engine.Merge(t.Context(), engine.MergeJob{Options: job.Options, Destination: cut.Destination, Changes: job.Changes})
				}
				wasCut = store.left < 0
				store.restart()
				vouchesOnlyForWhatIsThere(t, dst)

				src.remove("brief")
				encode(t, job, "")
				mirrors(t, src, dst, 16)
				if len(dst.keys()) != len(src.keys())+1 || !changed["k01"] || !changed["new"] || !c.first && !changed["k03"] {
					t.Fatalf("%+v, cut at %d: DST has %v, and the changes were %v", c, point, dst.keys(), changed)
				}
			}
		}
	}
}
