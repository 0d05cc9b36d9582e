package mice_test

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// A segment of large records serves many segments of small ones.
const large, small = 8192, 16

func TestReencodeReadsEachByteOnce(t *testing.T) {
	const huge = 2<<20 + 1 // a segment by itself
	payload, sizes := testkit.Bytes(3, 2*huge+999), []int{1000, 4096, 100_000, huge}
	if testing.Short() {
		payload, sizes = payload[:2*mice.SegmentSize(large)+999], []int{100, large}
	}
	var samples []sample
	for _, size := range sizes {
		samples = append(samples, newSample(payload, size, mice.Draft03))
	}
	for _, old := range samples {
		for _, want := range samples {
			for _, workers := range []int{1, 5} {
				var read atomic.Int64
				body, err := mice.Decoder{}.Open(readerAtFunc(func(p []byte, offset int64) (int, error) {
					read.Add(int64(len(p)))
					return bytes.NewReader(old.body).ReadAt(p, offset)
				}), int64(len(old.body)), old.digest)
				wantCause(t, err, nil)
				dst := expect(want.body)
				digest, err := want.encoder(newPool(t, "auto", workers)).ReencodeAt(t.Context(), dst, body)
				if err != nil || dst.complete() != nil || digest.Proof != want.digest.Proof || read.Load() != int64(len(old.body)) {
					t.Fatalf("from %v to %d on %d workers: %v, %v; read %d of %d bytes",
						old, want.recordSize, workers, err, dst.complete(), read.Load(), len(old.body))
				}
			}
		}
	}
}

// No read of a segment is answered until all three have been asked for.
func TestReencodeChecksOldSegmentsSideBySide(t *testing.T) {
	old := newSample(testkit.Bytes(4, 3*mice.SegmentSize(large)), large, mice.Draft03)
	var asked sync.WaitGroup
	asked.Add(3)
	together := make(chan struct{})
	go func() { asked.Wait(); close(together) }()
	body, err := mice.Decoder{}.Open(readerAtFunc(func(p []byte, offset int64) (int, error) {
		if offset > 0 {
			asked.Done()
			select {
			case <-together:
			case <-time.After(time.Minute):
				return 0, errFault
			}
		}
		return bytes.NewReader(old.body).ReadAt(p, offset)
	}), int64(len(old.body)), old.digest)
	wantCause(t, err, nil)
	_, err = mice.Encoder{RecordSize: small, Pool: newPool(t, "auto", 3)}.ReencodeAt(t.Context(), nil, body)
	wantCause(t, err, nil)
}

func TestReencodeFindsDamageAtOldSeams(t *testing.T) {
	old := newSample(testkit.Bytes(5, 3*mice.SegmentSize(large)), large, mice.Draft03)
	const prefix = 8
	seam := prefix + mice.SegmentSize(large)/large*(large+32)
	for _, at := range []int{prefix, seam - 1, seam, len(old.body) - 1} {
		damaged := slices.Clone(old.body)
		damaged[at] ^= 1
		body, err := mice.Decoder{}.Open(bytes.NewReader(damaged), int64(len(damaged)), old.digest)
		wantCause(t, err, nil)
		_, err = mice.Encoder{RecordSize: small, Pool: newPool(t, "auto", 3)}.ReencodeAt(t.Context(), nil, body)
		wantCause(t, err, mice.ErrCorrupt)
	}
}

func BenchmarkReencode(b *testing.B) {
	payload := testkit.Bytes(6, 128<<20)
	nowhere := writerAtFunc(func(p []byte, _ int64) (int, error) { return len(p), nil })
	for _, recordSize := range []int{8 << 10, 256 << 10, 16 << 20} {
		b.Run(fmt.Sprint("from=", recordSize), func(b *testing.B) {
			old := newSample(payload, recordSize, mice.Draft03)
			body, err := mice.Decoder{}.Open(bytes.NewReader(old.body), int64(len(old.body)), old.digest)
			b.SetBytes(int64(len(payload)))
			for err == nil && b.Loop() {
				_, err = mice.Encoder{}.ReencodeAt(b.Context(), nowhere, body)
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
