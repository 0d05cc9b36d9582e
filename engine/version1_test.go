package engine_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"maps"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// The folders in testdata/version1 were written by the first release. Every later
// one must open them. Never write them anew.
//
// Each held a, b, c and d when its source became version1Source. In "interrupted"
// a run then recorded b, replaced c without recording it, and died. In "shards",
// which is signed, both shards have finished and wait to be merged.
func version1Source() *bucket {
	src := newBucket(nil)
	for key, content := range map[string]string{"a": "When I grow up, I want to be a watermelon", "b": "new b", "c": "new c", "d": ""} {
		src.objects[key] = blob{data: []byte(content), etag: "etag of " + content}
	}
	return src
}

func version1Signed(t *testing.T, src, dst *bucket) engine.EncodeJob {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), bytes.Repeat([]byte{1}, 32))
	if err != nil {
		t.Fatal(err)
	}
	job := newJob(src, dst)
	job.Format.Draft, job.Format.SignKey, job.Format.KeyID = mice.Draft00, key, "test"
	job.CacheControl, job.SinkSettings, job.RunID = "max-age=60", "class", "first"
	return job
}

func TestVersion1InterruptedRunResumes(t *testing.T) {
	src, dst := version1Source(), newBucket(testkit.ReadTree(t, "testdata/version1/interrupted"))
	summary, err := engine.Verify(t.Context(), engine.VerifyJob{Encoded: dst.encoded()})
	if want := "done 2, skipped 0, deleted 0, failed [b c]"; err != nil || counts(summary) != want {
		t.Fatalf("%s, error %v", counts(summary), err)
	}
	encode(t, newJob(src, dst), "done 1, skipped 3, deleted 0, failed []")
	mirrors(t, src, dst, 16)
}

func TestVersion1SignedShardsMerge(t *testing.T) {
	src, dst, back := version1Source(), newBucket(testkit.ReadTree(t, "testdata/version1/shards")), newBucket(nil)
	job := version1Signed(t, src, dst)
	// One shard is sent again by this release, and must still fit the other.
	job.Selection.Shard = engine.Shard{Index: 0, Count: 2}
	if summary := encode(t, job, ""); summary.Done > 0 {
		t.Fatal(counts(summary))
	}
	if _, err := engine.Merge(t.Context(), engine.MergeJob{Destination: job.Destination, SignKey: job.Format.SignKey}); err != nil {
		t.Fatal(err)
	}
	encode(t, version1Signed(t, src, dst), "done 0, skipped 4, deleted 0, failed []")
	from := engine.Encoded{Destination: job.Destination, PublicKey: &job.Format.SignKey.PublicKey}
	_, err := engine.Decode(t.Context(), engine.DecodeJob{Encoded: from, Output: back.store()})
	if err != nil || !maps.EqualFunc(src.objects, back.objects, func(a, b blob) bool { return bytes.Equal(a.data, b.data) }) {
		t.Errorf("restored %v, error %v", back.keys(), err)
	}
}
