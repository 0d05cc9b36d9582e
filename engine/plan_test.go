package engine_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

func makePlan(t *testing.T, job engine.EncodeJob, shards int) *engine.Plan {
	t.Helper()
	return parsed(t, engine.PlanJob{EncodeJob: job, Shards: shards})
}

func parsed(t *testing.T, job engine.PlanJob) *engine.Plan {
	t.Helper()
	file, err := engine.MakePlan(t.Context(), job)
	if err != nil {
		t.Fatal(err)
	}
	plan, err := engine.ParsePlan(file)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

// shardsOf yields the job of each shard of a plan.
func shardsOf(job engine.EncodeJob, plan *engine.Plan) iter.Seq[engine.EncodeJob] {
	return func(yield func(engine.EncodeJob) bool) {
		for i := range plan.Shards() {
			job.Plan, job.Selection.Shard = plan, engine.Shard{Index: i, Count: len(plan.Shards())}
			if !yield(job) {
				return
			}
		}
	}
}

func mergeOf(t *testing.T, job engine.EncodeJob) error {
	_, err := engine.Merge(t.Context(), engine.MergeJob{Options: job.Options, Destination: job.Destination, SignKey: job.Format.SignKey})
	return err
}

// runPlanned runs all shards and the merge, which must succeed, and counts the objects written.
func runPlanned(t *testing.T, job engine.EncodeJob, plan *engine.Plan) (done int64) {
	t.Helper()
	for shard := range shardsOf(job, plan) {
		done += encode(t, shard, "").Done
	}
	if err := mergeOf(t, job); err != nil {
		t.Fatal(err)
	}
	return done
}

// wantSameEntries leaves out the stamps of the stored objects, which differ between any two runs.
func wantSameEntries(t *testing.T, got, want engine.Destination) {
	t.Helper()
	var both [2][]manifest.Entry
	for i, dst := range []engine.Destination{got, want} {
		file, err := engine.OpenManifest(t.Context(), dst, nil)
		if err != nil {
			t.Fatal(err)
		}
		for entry, err := range file.Entries() {
			if err != nil {
				t.Fatal(err)
			}
			entry.Stamp = manifest.Stamp{} // it tells when each destination got the object
			both[i] = append(both[i], entry)
		}
	}
	if !reflect.DeepEqual(both[0], both[1]) || len(both[0]) == 0 {
		t.Fatalf("the entries are\n%+v\nand a single run's are\n%+v", both[0], both[1])
	}
}

// A meteredBucket can list a range, and counts what is read of it.
type meteredBucket struct {
	*bucket
	listed, asked, manifestBytes atomic.Int64
}

func (m *meteredBucket) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	if folder != "" {
		return m.bucket.List(ctx, folder)
	}
	return m.ListRange(ctx, "", "")
}

func (m *meteredBucket) ListRange(ctx context.Context, from, to string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for object, err := range m.bucket.List(ctx, "") {
			if object.Key >= from && (to == "" || object.Key < to) {
				m.listed.Add(1)
				if !yield(object, err) {
					return
				}
			}
		}
	}
}

func (m *meteredBucket) Stat(ctx context.Context, key string) (sources.Object, error) {
	if key != manifest.Name && !strings.HasPrefix(key, sources.StateFolder) {
		m.asked.Add(1)
	}
	return m.bucket.Stat(ctx, key)
}

func (m *meteredBucket) Open(ctx context.Context, object sources.Object, access sources.Access, memory int64) (sources.Reader, error) {
	reader, err := m.bucket.Open(ctx, object, access, memory)
	if object.Key == manifest.Name || strings.HasPrefix(object.Key, sources.StateFolder) {
		reader = meteredReader{reader, &m.manifestBytes}
	}
	return reader, err
}

type meteredReader struct {
	sources.Reader
	bytes *atomic.Int64
}

func (m meteredReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := m.Reader.ReadAt(p, offset)
	m.bytes.Add(int64(n))
	return n, err
}

func manyKeys(count int) map[string]string {
	contents := map[string]string{}
	for i := range count {
		contents[fmt.Sprintf("k%04d", i)] = fmt.Sprint(i)
	}
	return contents
}

func TestPlannedShardsReadOnlyTheirShare(t *testing.T) {
	const objects = 2000
	for name, signs := range map[string]bool{"signed, with a new plan": true, "unsigned, with an old plan": false} {
		src, dst := &meteredBucket{bucket: newBucket(manyKeys(objects))}, &meteredBucket{bucket: newBucket(nil)}
		job := newJob(src.bucket, dst.bucket)
		job.Options, job.Source, job.Destination.Source, job.Delete = engine.Options{}, src, dst, true
		if signs {
			job.Format.SignKey = newKey(t)
		}
		plan := makePlan(t, job, 10)
		runPlanned(t, job, plan)
		if signs {
			plan = makePlan(t, job, 10)
		}
		size := int64(len(dst.text(manifest.Name)))
		src.listed.Store(0)
		dst.listed.Store(0)
		dst.manifestBytes.Store(0)
		for shard := range shardsOf(job, plan) {
			encode(t, shard, "done 0, skipped 200, deleted 0, failed []")
		}
		if read := dst.manifestBytes.Swap(0); src.listed.Load() > 1.1*objects || dst.listed.Load() > 1.1*objects || read > 3*size {
			t.Errorf("%s: the shards listed %d and %d keys, and read %d bytes of %d", name, src.listed.Load(), dst.listed.Load(), read, size)
		}
		if err := mergeOf(t, job); err != nil || dst.manifestBytes.Load() > size*5/2 {
			t.Errorf("%s: the merge read %d bytes for %d; error %v", name, dst.manifestBytes.Load(), size, err)
		}
		mirrors(t, src.bucket, dst.bucket, 16)
	}
}

func TestAPlannedReencodeOfASignedSourceEqualsASingleRun(t *testing.T) {
	old, oldKey := &meteredBucket{bucket: newBucket(nil)}, newKey(t)
	first := newJob(newBucket(manyKeys(400)), old.bucket)
	first.Format.SignKey = oldKey
	encode(t, first, "")
	job := newJob(nil, newBucket(nil))
	job.Options, job.Source, job.Reencode = engine.Options{}, nil, new(old.encoded())
	job.Reencode.Source, job.Reencode.PublicKey, job.Format = old, &oldKey.PublicKey, engine.Format{RecordSize: 32, SignKey: newKey(t)}
	plan := makePlan(t, job, 8)
	if old.listed.Load() > 0 {
		t.Error("the plan listed a source that has a manifest")
	}
	old.manifestBytes.Store(0)
	runPlanned(t, job, plan)
	if read, size := old.manifestBytes.Load(), int64(len(old.text(manifest.Name))); read > size {
		t.Errorf("the shards read %d bytes of a manifest of %d", read, size)
	}
	single := job
	single.Destination = newBucket(nil).destination()
	encode(t, single, "done 400, skipped 0, deleted 0, failed []")
	wantSameEntries(t, job.Destination, single.Destination)

	// Neither a plan nor a shard takes another key's word for the source.
	job.Reencode.PublicKey = &newKey(t).PublicKey
	if _, err := engine.MakePlan(t.Context(), engine.PlanJob{EncodeJob: job, Shards: 8}); !errors.Is(err, manifest.ErrSignature) {
		t.Errorf("the plan gave %v", err)
	}
	for shard := range shardsOf(job, plan) {
		refused(t, shard, "another key signed it")
	}
}

func TestShardsAskOnlyAboutTheirOwnNamedKeys(t *testing.T) {
	src, dst := &meteredBucket{bucket: newBucket(manyKeys(40))}, newBucket(nil)
	job := newJob(src.bucket, dst)
	job.Source, job.Selection.Keys, job.Delete = src, src.keys(), true
	runAll := func() error {
		for i := range 4 {
			job.Selection.Shard = engine.Shard{Index: i, Count: 4}
			encode(t, job, "")
		}
		return mergeOf(t, job)
	}
	if err := runAll(); err != nil {
		t.Fatal(err)
	}
	src.asked.Store(0) // a first run asks twice, since it looks for strangers before it writes
	if err := runAll(); err != nil || src.asked.Load() != 40 {
		t.Fatalf("asked %d times; error %v", src.asked.Load(), err)
	}
	for _, key := range src.keys()[:21] {
		src.remove(key)
	}
	if err := runAll(); !errors.Is(err, engine.ErrTooManyDeletions) || len(entriesOf(t, dst)) != 40 || dst.text("k0000") == "" {
		t.Fatalf("21 deletions of 40 gave %v", err)
	}
	job.MaxDelete = func(int64) int64 { return 21 }
	if err := runAll(); err != nil {
		t.Fatal(err)
	}
	mirrors(t, src.bucket, dst, 16)
}

func TestTheLimitOnDeletionsHoldsOverAllPlannedShards(t *testing.T) {
	src, dst := newBucket(manyKeys(40)), newBucket(nil)
	job := newJob(src, dst)
	job.Delete = true
	old := makePlan(t, job, 4)
	runPlanned(t, job, old)
	for _, key := range src.keys()[:21] {
		src.remove(key)
	}
	src.put("new", "x", nil)
	before := dst.snapshot()
	for shard := range shardsOf(job, makePlan(t, job, 4)) {
		refused(t, shard, "21 of 40 entries")
	}
	if dst.text("new") != "" {
		t.Error("a refused shard wrote an object")
	}

	// An older plan has not seen them go, so it takes the merge to count them.
	for shard := range shardsOf(job, old) {
		encode(t, shard, "")
	}
	if err := mergeOf(t, job); !errors.Is(err, engine.ErrTooManyDeletions) {
		t.Fatal(err)
	}
	for key, object := range before {
		if dst.text(key) != string(object.data) {
			t.Errorf("%s has changed", key)
		}
	}
	// One shard's whole range may go, if that is within the limit for all.
	src.put("k0020", "20", nil)
	runPlanned(t, job, old)
	mirrors(t, src, dst, 16)
}

func TestAPlannedShardBelievesOnlyWhatWasSigned(t *testing.T) {
	for _, planIsNew := range []bool{false, true} {
		src, dst := newBucket(manyKeys(8)), newBucket(nil)
		job := newJob(src, dst)
		job.Format.SignKey = newKey(t)
		plan := makePlan(t, job, 2)
		runPlanned(t, job, plan)
		if planIsNew {
			plan = makePlan(t, job, 2)
		}
		// The forgery keeps the manifest's size and its ETag.
		forged, _ := dst.get(manifest.Name)
		forged.data = []byte(strings.Replace(string(forged.data), "octet-stream", "octet-forged", 1))
		if string(forged.data) == dst.text(manifest.Name) {
			t.Fatalf("nothing to forge in %s", forged.data)
		}
		dst.objects[manifest.Name] = forged
		verify := engine.VerifyJob{Encoded: dst.encoded(), Plan: plan, Selection: engine.Selection{Shard: engine.Shard{Count: 2}}}
		verify.Encoded.PublicKey = &job.Format.SignKey.PublicKey
		if _, err := engine.Verify(t.Context(), verify); !errors.Is(err, manifest.ErrSignature) {
			t.Errorf("verify gave %v", err)
		}
		if done := runPlanned(t, job, plan); done < 4 || strings.Contains(dst.text(manifest.Name), "forge") {
			t.Errorf("%d objects were made again, and the manifest is %s", done, dst.text(manifest.Name))
		}
		for shard := range shardsOf(job, plan) {
			shard.Format.SignKey = newKey(t)
			refused(t, shard, "another key signed it")
		}
	}
}

func TestAnInventoryCostsOnlyBalance(t *testing.T) {
	src, dst := newBucket(manyKeys(30)), newBucket(nil)
	job := newJob(src, dst)
	src.hook = failing("list", "k0000", errInjected)
	plan := parsed(t, engine.PlanJob{EncodeJob: job, Shards: 3, Inventory: func(yield func(sources.Object, error) bool) {
		for _, key := range []string{"k0020", "gone", manifest.Name, "k0010"} {
			if !yield(sources.Object{Key: key, Size: 7}, nil) {
				return
			}
		}
	}})
	src.hook = nil
	for _, shard := range plan.Shards() {
		if shard.Objects != 1 || shard.Bytes != 7 {
			t.Errorf("a shard has %+v", shard)
		}
	}
	runPlanned(t, job, plan)
	mirrors(t, src, dst, 16)
}

type smallStore struct{ *bucket }

func (smallStore) Needs(int64) sinks.Needs { return sinks.Needs{MaxSize: 3000} }

func TestAManifestTooLargeForItsStoreIsRefusedFirst(t *testing.T) {
	src, dst := newBucket(manyKeys(30)), newBucket(nil)
	job := newJob(src, dst)
	for shard := range shardsOf(job, makePlan(t, job, 3)) {
		encode(t, shard, "")
	}
	job.Destination.Sink = smallStore{dst}
	_, err := engine.MakePlan(t.Context(), engine.PlanJob{EncodeJob: job, Shards: 3})
	for _, err := range []error{err, mergeOf(t, job)} {
		if err == nil || !strings.Contains(err.Error(), "takes at most 3000") {
			t.Errorf("got %v", err)
		}
	}
}

// Each key has a shard of its own here, so a bound lies between any two.
func TestBoundsDoNotPartANameFromTheKeysBelowIt(t *testing.T) {
	t.Run("an empty object marks a folder", func(t *testing.T) {
		server, root := s3test.NewServer(t, "www"), t.TempDir()
		for key, content := range map[string]string{"docs": "", "docs.txt": "1", "docs/a": "", "docs/a-b": "2", "docs/a/x": "3", "empty": "", "empty.txt": "4"} {
			server.Put("www", "src/"+key, []byte(content))
		}
		src := bucketStore(t, server, "src/")
		job, single := jobBetween(src, folderStore(filepath.Join(root, "planned"))), jobBetween(src, folderStore(filepath.Join(root, "single")))
		runPlanned(t, job, makePlan(t, job, 7))
		encode(t, single, "done 5, skipped 0, deleted 0, failed []")
		wantSameEntries(t, job.Destination, single.Destination)
	})
	t.Run("a folder becomes a link", func(t *testing.T) {
		root := testkit.Tree{"src/a": "1", "src/docs/x": "2", "src/docs/y": "3", "src/z": "4"}.Write(t, t.TempDir())
		job := jobBetween(folderStore(filepath.Join(root, "src")), folderStore(filepath.Join(root, "dst")))
		job.Delete, job.MaxDelete = true, all
		plan := makePlan(t, job, 4)
		runPlanned(t, job, plan)
		if err := errors.Join(os.Rename(filepath.Join(root, "src/docs"), filepath.Join(root, "docs")), os.Symlink("../docs", filepath.Join(root, "src/docs"))); err != nil {
			t.Skip(err)
		}
		runPlanned(t, job, plan)
		if got := slices.Sorted(maps.Keys(testkit.ReadTree(t, filepath.Join(root, "dst/docs")))); !slices.Equal(got, []string{"x", "y"}) {
			t.Errorf("the folder that was not read has %q left", got)
		}
	})
}
