package engine_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/manifest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // a default, which the command line can replace
	s3test.Isolate()
	m.Run()
}

// Whatever happened before, the manifest that a run leaves is true, and a full run
// ends where an undisturbed one would. Sources change without changing size, and
// both record sizes give the same sizes, so that only doubt can save the day.
func TestAnyHistoryOfCrashes(t *testing.T) {
	key := newKey(t)
	rapid.Check(t, func(t *rapid.T) {
		src, dst := newBucket(map[string]string{"anchor": ""}), newBucket(nil)
		base := newJob(src, dst)
		base.MaxDelete, base.DropUntrusted, base.CheckpointInterval = all, true, 50*time.Microsecond
		if rapid.Bool().Draw(t, "signed") {
			base.Format.SignKey = key
		}
		someKey := rapid.SampledFrom([]string{"a", "b", "c", "d", "e"})
		someJob := func(t *rapid.T) engine.EncodeJob {
			job := base
			job.Format.RecordSize, job.Delete = rapid.IntRange(16, 17).Draw(t, "record size"), rapid.Bool().Draw(t, "delete")
			return job
		}
		crash := func(t *rapid.T, run func()) { crashing(dst, rapid.IntRange(0, 12).Draw(t, "changes"), run) }
		t.Repeat(map[string]func(*rapid.T){
			"write":  func(t *rapid.T) { src.put(someKey.Draw(t, "key"), fmt.Sprintf("%20d", src.writes), nil) },
			"remove": func(t *rapid.T) { src.remove(someKey.Draw(t, "key")) },
			"crash": func(t *rapid.T) {
				job := someJob(t)
				if job.Selection.Shard.Count = rapid.IntRange(0, 2).Draw(t, "shards"); job.Selection.Shard.Count > 0 {
					job.Selection.Shard.Index = rapid.IntRange(0, job.Selection.Shard.Count-1).Draw(t, "shard")
				}
				crash(t, func() { _, _ = engine.Encode(context.Background(), job) })
			},
			"run on one key": func(t *rapid.T) {
				job, only := someJob(t), someKey.Draw(t, "key")
				job.Selection.Match = func(key string) bool { return key == only }
				encode(t, job, "")
				verifies(t, dst)
			},
			"run": func(t *rapid.T) {
				job := someJob(t)
				job.Delete = true
				encode(t, job, "")
				mirrors(t, src, dst, job.Format.RecordSize)
			},
			"run in shards": func(t *rapid.T) {
				job, count := someJob(t), rapid.IntRange(1, 3).Draw(t, "shards")
				for i := range count {
					job.Delete, job.Selection.Shard = true, engine.Shard{Index: i, Count: count}
					encode(t, job, "")
				}
				var err error
				merge := func() {
					_, err = engine.Merge(context.Background(), engine.MergeJob{Destination: dst.destination(), SignKey: job.Format.SignKey})
				}
				if crash(t, merge); err != nil {
					merge()
				}
				if err != nil {
					t.Fatal(err)
				}
				mirrors(t, src, dst, job.Format.RecordSize)
			},
		})
	})
}

func TestRerunGoesOnFromTheCheckpoints(t *testing.T) {
	src, dst := newBucket(numbered(10)), newBucket(nil)
	dst.hook = failing("publish", manifest.Name, errInjected)
	refused(t, newJob(src, dst), "injected")
	dst.hook = nil
	encode(t, newJob(src, dst), "done 0, skipped 10, deleted 0, failed []")
	mirrors(t, src, dst, 16)
}

func TestNothingIsReplacedUnlessItsDoubtIsDurable(t *testing.T) {
	src, dst := newBucket(numbered(3)), newBucket(nil)
	job := newJob(src, dst)
	encode(t, job, "")
	dst.hook = func(op, key string) error {
		if op == "publish" && strings.HasPrefix(key, ".micebatch/") {
			return errInjected
		}
		return nil
	}
	job.Format.RecordSize = 17
	refused(t, job, "injected")
	mirrors(t, src, dst, 16)
}

func TestDamagedCheckpointPutsEverythingInDoubt(t *testing.T) {
	src, dst := newBucket(numbered(3)), newBucket(nil)
	job := newJob(src, dst)
	encode(t, job, "")
	dst.put(".micebatch/all.00000001.checkpoint", `{"format":"micebatch-checkpoint","version":2}`, nil)
	refused(t, job, "upgrade")
	dst.put(".micebatch/all.00000001.checkpoint", "", nil)
	encode(t, job, "done 3, skipped 0, deleted 0, failed []")
	mirrors(t, src, dst, 16)
}

func TestSigningTrustsOnlyItsOwnKey(t *testing.T) {
	src, dst := newBucket(numbered(4)), newBucket(nil)
	unsigned, signing := newJob(src, dst), newJob(src, dst)
	signing.Format.SignKey = newKey(t)
	encode(t, unsigned, "")

	filtered, before := signing, dst.writes
	filtered.Selection.Keys = []string{"k01"}
	if _, err := engine.Encode(t.Context(), filtered); !errors.Is(err, engine.ErrUntrusted) || dst.writes != before {
		t.Fatalf("error %v after %d writes", err, dst.writes-before)
	}
	encode(t, signing, "done 4, skipped 0, deleted 0, failed []")
	encode(t, signing, "done 0, skipped 4, deleted 0, failed []")
	if _, err := engine.Encode(t.Context(), unsigned); !errors.Is(err, engine.ErrWouldUnsign) {
		t.Fatal(err)
	}

	// Someone who can write to the destination plants an object, and a checkpoint
	// that vouches for it.
	planted := entriesOf(t, dst)[3]
	planted.Key = "k02"
	var forged strings.Builder
	if err := manifest.Write(&forged, manifest.Slice([]manifest.Entry{planted}), manifest.WriteOptions{Checkpoint: &manifest.Checkpoint{Scope: "all"}}); err != nil {
		t.Fatal(err)
	}
	dst.put("k02", dst.text("k03"), nil)
	dst.put(".micebatch/all.00000009.checkpoint", forged.String(), nil)
	encode(t, filtered, "done 0, skipped 1, deleted 0, failed []")
	if entries := entriesOf(t, dst); len(entries) != 3 || entries[2].Key != "k03" {
		t.Fatalf("the planted entry was signed: %+v", entries)
	}
	encode(t, signing, "done 1, skipped 3, deleted 0, failed []")
	mirrors(t, src, dst, 16)

	other := signing
	other.Format.SignKey = newKey(t)
	encode(t, other, "done 4, skipped 0, deleted 0, failed []")
	unsigned.Unsign = true
	encode(t, unsigned, "done 0, skipped 4, deleted 0, failed []")
	if _, err := engine.OpenManifest(t.Context(), dst.destination(), &other.Format.SignKey.PublicKey); !errors.Is(err, manifest.ErrSignature) {
		t.Error(err)
	}
}
