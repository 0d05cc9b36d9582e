package engine_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// A resumingWebsite sends its object up to cutAt, and notes where it was asked to start.
type resumingWebsite struct {
	*website
	cutAt   int
	offsets []int64
}

func (w *resumingWebsite) StreamFrom(_ context.Context, key string, _ int64, _ string, offset int64) io.ReadCloser {
	w.offsets = append(w.offsets, offset)
	body := w.text(key)
	if w.cutAt < len(body) {
		return io.NopCloser(io.MultiReader(strings.NewReader(body[offset:w.cutAt]), iotest.ErrReader(errors.New("the line is down"))))
	}
	return io.NopCloser(strings.NewReader(body[offset:]))
}

func TestDownloadResumesAtAWaypoint(t *testing.T) {
	const stretch = 1024 * (4096 + 32)
	film, root := testkit.Bytes(1, 13<<20), t.TempDir()
	web := &resumingWebsite{website: &website{bucket: newBucket(nil)}}
	encode(t, engine.EncodeJob{Source: newBucket(map[string]string{"film": string(film)}), Destination: web.destination()}, "")
	download := func(cutAt int, wantDone int64) (parts []string) {
		job := engine.DecodeJob{Encoded: web.encoded(), Output: folderStore(root)}
		job.Encoded.Source, web.cutAt = web, cutAt
		if summary, err := engine.Decode(t.Context(), job); err != nil || summary.Done != wantDone {
			t.Fatalf("got %s, %v", counts(summary), err)
		}
		parts, _ = filepath.Glob(filepath.Join(root, ".micebatch", "*"))
		return parts
	}
	if parts := download(0, 0); parts != nil {
		t.Errorf("a download of no bytes left %q", parts)
	}
	download(5<<20, 0)
	parts := download(9<<20, 0)
	if len(parts) != 1 {
		t.Fatalf("left %q", parts)
	}
	damaged := slices.Clone(film[:9<<20])
	damaged[7<<20] ^= 1
	if err := os.WriteFile(parts[0], damaged, 0o644); err != nil {
		t.Fatal(err)
	}
	download(9<<20, 0)
	parts = download(14<<20, 1)
	if got, err := os.ReadFile(filepath.Join(root, "film")); err != nil || !bytes.Equal(got, film) || parts != nil {
		t.Errorf("got %d bytes beside %q, %v", len(got), parts, err)
	}
	if want := []int64{0, 0, 8 + stretch, 8 + stretch, 8 + 2*stretch}; !slices.Equal(web.offsets, want) {
		t.Errorf("the downloads began at %v, want %v", web.offsets, want)
	}
}

func onlyEntry(t *testing.T, dst engine.Destination) (entry manifest.Entry) {
	file, err := engine.OpenManifest(t.Context(), dst, nil)
	if err != nil {
		t.Fatal(err)
	}
	for entry, err = range file.Entries() {
		if err != nil {
			t.Fatal(err)
		}
	}
	return entry
}

// wantWaypoints compares an entry's with the proofs in the stored body.
func wantWaypoints(t *testing.T, name string, dst engine.Destination, body string, records ...int64) {
	t.Helper()
	entry := onlyEntry(t, dst)
	var want manifest.Waypoints
	for _, record := range records {
		want = append(want, mice.Waypoint{Record: record, Proof: mice.Proof([]byte(body[8+record*int64(entry.RecordSize+32)-32:][:32]))})
	}
	if !slices.Equal(entry.Waypoints, want) {
		t.Errorf("%s: got %x, want %x", name, entry.Waypoints, want)
	}
}

func TestEveryJobRecordsWaypoints(t *testing.T) {
	text := fmt.Sprintf("%x", testkit.Bytes(2, 5<<20))
	src, first := newBucket(map[string]string{"a.txt": text}), newBucket(nil)
	encode(t, engine.EncodeJob{Source: src, Destination: first.destination()}, "")
	for name, c := range map[string]struct {
		job     engine.EncodeJob
		records []int64
	}{
		"plain":       {engine.EncodeJob{Source: src}, []int64{1024, 2048}},
		"single pass": {engine.EncodeJob{Source: src, SinglePass: true}, []int64{1024, 2048}},
		"compressed":  {engine.EncodeJob{Source: src, Compress: "zstd", CompressLevel: 3}, []int64{1024}},
		"re-encoded":  {engine.EncodeJob{Reencode: new(first.encoded()), Format: engine.Format{RecordSize: 16384}}, []int64{256, 512}},
	} {
		bucket, root := newBucket(nil), t.TempDir()
		bucket.needs.HeadersFirst = true
		c.job.Destination = bucket.destination()
		encode(t, c.job, "")
		wantWaypoints(t, name, c.job.Destination, bucket.text("a.txt"), c.records...)

		c.job.Destination = engine.Destination{Store: folderStore(root)}
		encode(t, c.job, "")
		src.put("a.txt", text, nil) // a new stamp, so that the entry is renewed
		encode(t, c.job, "")
		body, _ := os.ReadFile(filepath.Join(root, "a.txt"))
		wantWaypoints(t, name+", in a folder", c.job.Destination, string(body), c.records...)
	}
}

func TestWrongAndAbsentWaypoints(t *testing.T) {
	src, dst := newBucket(map[string]string{"film": string(testkit.Bytes(3, 5<<20))}), newBucket(nil)
	job := engine.EncodeJob{Source: src, Destination: dst.destination()}
	encode(t, job, "")
	entry := onlyEntry(t, dst.destination())
	rewrite := func() {
		var text strings.Builder
		if err := manifest.Write(&text, manifest.Slice([]manifest.Entry{entry}), manifest.WriteOptions{}); err != nil {
			t.Fatal(err)
		}
		dst.put(manifest.Name, text.String(), nil)
	}
	verify := func(want string) {
		if summary, err := engine.Verify(t.Context(), engine.VerifyJob{Encoded: dst.encoded()}); err != nil || counts(summary) != want {
			t.Errorf("got %s, %v; want %s", counts(summary), err, want)
		}
	}
	verify("done 1, skipped 0, deleted 0, failed []")

	entry.Waypoints[0].Proof[0] ^= 1
	rewrite()
	verify("done 0, skipped 0, deleted 0, failed [film]")
	if summary, err := engine.Decode(t.Context(), engine.DecodeJob{Encoded: dst.encoded(), Output: newBucket(nil).store()}); err != nil || summary.Done != 1 {
		t.Errorf("a wrong waypoint kept a good object from being decoded: %s, %v", counts(summary), err)
	}

	entry.Waypoints = nil
	rewrite()
	verify("done 1, skipped 0, deleted 0, failed []")
	encode(t, job, "done 0, skipped 1, deleted 0, failed []")
}
