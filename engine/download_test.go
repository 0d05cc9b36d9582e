package engine_test

import (
	"context"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// A website streams a bucket's objects in uneven pieces.
type website struct {
	*bucket
	requests atomic.Int64
}

func (w *website) Stream(_ context.Context, key string, _ int64, _ string) io.ReadCloser {
	w.requests.Add(1)
	if _, found := w.get(key); !found {
		return io.NopCloser(iotest.ErrReader(fs.ErrNotExist))
	}
	return io.NopCloser(iotest.HalfReader(strings.NewReader(w.text(key))))
}

func TestDecodeFromAStreamer(t *testing.T) {
	for _, draft := range []mice.Draft{mice.Draft00, mice.Draft01, mice.Draft02, mice.Draft03} {
		src := newBucket(map[string]string{"cut": strings.Repeat("x", 200), "empty": "", "gone": "text", "large": string(testkit.Bytes(1, 512<<10)), "late": string(testkit.Bytes(2, 600_000))})
		web, back := &website{bucket: newBucket(nil)}, newBucket(nil)
		encode(t, engine.EncodeJob{Source: src, Destination: web.destination(), Format: engine.Format{Draft: draft, RecordSize: 100}}, "")
		good := web.snapshot()
		web.put("cut", web.text("cut")[:len(web.text("cut"))-100], nil)
		web.put("late", web.text("late")[:len(web.text("late"))-2]+"xx", nil)
		web.remove("gone")
		job := engine.DecodeJob{Encoded: web.encoded(), Output: back.store(), SkipPresent: true}
		job.Encoded.Source = web

		summary, err := engine.Decode(t.Context(), job)
		if err != nil || counts(summary) != "done 2, skipped 0, deleted 0, failed [cut gone late]" || !slices.Equal(back.keys(), []string{"empty", "large"}) {
			t.Fatalf("draft %v: got %s and %q, %v", draft, counts(summary), back.keys(), err)
		}
		web.objects = good
		web.requests.Store(0)
		if summary, err = engine.Decode(t.Context(), job); err != nil || summary.Done != 3 || web.requests.Load() != 3 {
			t.Fatalf("draft %v: got %s in %d requests, %v", draft, counts(summary), web.requests.Load(), err)
		}
		for _, key := range src.keys() {
			if back.text(key) != src.text(key) {
				t.Errorf("draft %v: %s differs", draft, key)
			}
		}
	}
}
