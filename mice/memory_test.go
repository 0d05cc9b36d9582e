//go:build !race

// The race detector makes sync.Pool drop items at random.

package mice_test

import (
	"bytes"
	"io"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

func TestNoAllocationPerRecord(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a collection empties the pools
	nowhere := writerAtFunc(func(p []byte, _ int64) (int, error) { return len(p), nil })
	for _, backend := range backendNames() {
		pool := newPool(t, backend, 1)
		count := func(segments int) map[string]float64 {
			s := newSample(testkit.Bytes(1, segments*mice.SegmentSize(20)), 20, mice.Draft03)
			e, d, src := s.encoder(pool), mice.Decoder{Pool: pool}, bytes.NewReader(s.payload)
			body, err := d.Open(bytes.NewReader(s.body), int64(len(s.body)), s.digest)
			wantCause(t, err, nil)
			counts := map[string]float64{}
			for method, call := range map[string]func(){
				"Sum":        func() { _, err = e.Sum(t.Context(), src, src.Size()) },
				"EncodeAt":   func() { _, err = e.EncodeAt(t.Context(), nowhere, src, src.Size()) },
				"Encode":     func() { _, err = e.Encode(t.Context(), io.Discard, src, src.Size()) },
				"ReencodeAt": func() { _, err = e.ReencodeAt(t.Context(), nowhere, body) },
				"Verify":     func() { err = body.Verify(t.Context()) },
				"DecodeAt":   func() { err = body.DecodeAt(t.Context(), nowhere) },
				"NewReader":  func() { _, err = io.Copy(io.Discard, d.NewReader(bytes.NewReader(s.body), s.digest)) },
			} {
				counts[method] = testing.AllocsPerRun(3, call)
				wantCause(t, err, nil)
			}
			return counts
		}
		few, many := count(2), count(20)
		few["Encode"] += 3 // its list of one proof for each segment doubles
		for method := range few {
			if many[method] > few[method] {
				t.Errorf("%s %s: %v allocations for 20 segments, %v for 2", backend, method, many[method], few[method])
			}
		}
	}
}

func TestDeclaredRecordSizeAllocatesNothing(t *testing.T) {
	digest := newSample([]byte(watermelon), 41, mice.Draft03).digest
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	checkVerdict(t, newPool(t, "portable", 1), declaring(mice.MaxRecordSize, watermelon), digest, nil)
	runtime.ReadMemStats(&after)
	if grown := after.TotalAlloc - before.TotalAlloc; grown > 1<<20 {
		t.Errorf("a body of 49 bytes took %d", grown)
	}
}
