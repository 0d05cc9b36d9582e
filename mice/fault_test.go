package mice_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// manySegments is small, yet keeps several workers busy.
func manySegments(seed byte) sample {
	return newSample(testkit.Bytes(seed, 8*mice.SegmentSize(16)+5), 16, mice.Draft03)
}

// A rig is the surroundings of one call.
type rig struct {
	ctx     context.Context
	encoder mice.Encoder
	decoder mice.Decoder
	source  func(data []byte) io.ReaderAt
	dst     io.WriterAt
}

// eachMethod tests every method that reads a stored object.
func eachMethod(t *testing.T, test func(t *testing.T, r *rig, writes bool, call func() error)) {
	s := manySegments(8)
	size := int64(len(s.payload))
	for _, method := range []string{"Sum", "EncodeAt", "Encode", "Verify", "DecodeAt", "ReencodeAt"} {
		t.Run(method, func(t *testing.T) {
			pool := newPool(t, "auto", 4)
			r := &rig{t.Context(), s.encoder(pool), mice.Decoder{Pool: pool},
				func(data []byte) io.ReaderAt { return bytes.NewReader(data) },
				writerAtFunc(func(p []byte, _ int64) (int, error) { return len(p), nil })}
			test(t, r, method != "Sum" && method != "Verify", func() error {
				body, err := r.decoder.Open(r.source(s.body), int64(len(s.body)), s.digest)
				if err != nil {
					t.Fatal(err)
				}
				switch method {
				case "Sum":
					_, err = r.encoder.Sum(r.ctx, r.source(s.payload), size)
				case "EncodeAt":
					_, err = r.encoder.EncodeAt(r.ctx, r.dst, r.source(s.payload), size)
				case "Encode":
					_, err = r.encoder.Encode(r.ctx, io.NewOffsetWriter(r.dst, 0), r.source(s.payload), size)
				case "Verify":
					err = body.Verify(r.ctx)
				case "DecodeAt":
					err = body.DecodeAt(r.ctx, r.dst)
				case "ReencodeAt":
					_, err = r.encoder.ReencodeAt(r.ctx, r.dst, body)
				}
				return err
			})
			// Whatever happened, the budget is whole and the pool still works.
			if err := pool.Reserve(t.Context(), pool.Memory()); err != nil {
				t.Fatal(err)
			}
			s.checkEncoding(t, pool)
		})
	}
}

// tripping calls trip when the middle of data is read.
func tripping(trip func() error) func([]byte) io.ReaderAt {
	return func(data []byte) io.ReaderAt {
		return readerAtFunc(func(p []byte, offset int64) (int, error) {
			if middle := int64(len(data) / 2); offset <= middle && middle < offset+int64(len(p)) {
				if err := trip(); err != nil {
					return 0, err
				}
			}
			return bytes.NewReader(data).ReadAt(p, offset)
		})
	}
}

func wantCause(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestSourceFails(t *testing.T) {
	eachMethod(t, func(t *testing.T, r *rig, _ bool, call func() error) {
		r.source = tripping(func() error { return errFault })
		wantCause(t, call(), errFault)
	})
}

func TestSourceShrinks(t *testing.T) {
	eachMethod(t, func(t *testing.T, r *rig, _ bool, call func() error) {
		for mode := range bothSources(nil) {
			r.source = func(data []byte) io.ReaderAt { return bothSources(data[:len(data)-1])[mode] }
			wantCause(t, call(), mice.ErrSourceChanged)
		}
	})
}

func TestWriterFails(t *testing.T) {
	eachMethod(t, func(t *testing.T, r *rig, writes bool, call func() error) {
		for failing := int64(1); writes && failing <= 9; failing++ {
			var count atomic.Int64
			r.dst = writerAtFunc(func(p []byte, _ int64) (int, error) {
				if count.Add(1) == failing {
					return 0, errFault
				}
				return len(p), nil
			})
			wantCause(t, call(), errFault)
		}
	})
}

func TestCancellation(t *testing.T) {
	eachMethod(t, func(t *testing.T, r *rig, _ bool, call func() error) {
		var cancel context.CancelCauseFunc
		r.ctx, cancel = context.WithCancelCause(r.ctx)
		r.encoder.Progress = func(int64) { cancel(errFault) }
		r.decoder.Progress = r.encoder.Progress
		wantCause(t, call(), errFault)
		wantCause(t, call(), errFault)
	})
}

func TestProgressCountsEachByteOnce(t *testing.T) {
	eachMethod(t, func(t *testing.T, r *rig, _ bool, call func() error) {
		var total atomic.Int64
		r.encoder.Progress = func(n int64) { total.Add(n) }
		r.decoder.Progress = r.encoder.Progress
		if err, want := call(), len(manySegments(8).payload); err != nil || total.Load() != int64(want) {
			t.Fatalf("counted %d of %d bytes: %v", total.Load(), want, err)
		}
	})
}

func TestSourceChangesBetweenPasses(t *testing.T) {
	s := manySegments(9)
	payload := slices.Clone(s.payload)
	var written bytes.Buffer
	dst := writerFunc(func(p []byte) (int, error) {
		payload[len(payload)-1] = ^s.payload[len(payload)-1]
		return written.Write(p)
	})
	_, err := s.encoder(newPool(t, "auto", 1)).Encode(t.Context(), dst, bytes.NewReader(payload), int64(len(payload)))
	if wantCause(t, err, mice.ErrSourceChanged); !bytes.HasPrefix(s.body, written.Bytes()) {
		t.Fatal("changed bytes were written")
	}
}

// Storage answers one read from another body, which is sound in itself.
func TestReencodeFromFickleStorage(t *testing.T) {
	s, other := manySegments(10), manySegments(11)
	for _, recordSize := range []int{16, 13, 100} {
		for lie := int64(2); lie <= 9; lie++ {
			var reads atomic.Int64
			body, err := mice.Decoder{}.Open(readerAtFunc(func(p []byte, offset int64) (int, error) {
				if reads.Add(1) == lie {
					return bytes.NewReader(other.body).ReadAt(p, offset)
				}
				return bytes.NewReader(s.body).ReadAt(p, offset)
			}), int64(len(s.body)), s.digest)
			if err == nil {
				_, err = mice.Encoder{RecordSize: recordSize}.ReencodeAt(t.Context(), nil, body)
			}
			wantCause(t, err, mice.ErrCorrupt)
		}
	}
}

func TestStreamBreaks(t *testing.T) {
	s := newSample([]byte(watermelon), 16, mice.Draft03)
	for cause, want := range map[error]error{errFault: errFault, io.ErrUnexpectedEOF: mice.ErrTruncated} {
		for length := range len(s.body) + 1 {
			r := mice.Decoder{}.NewReader(io.MultiReader(bytes.NewReader(s.body[:length]), iotest.ErrReader(cause)), s.digest)
			got, err := io.ReadAll(r)
			if wantCause(t, err, want); string(got) != watermelon[:max(0, length-8)/48*16] {
				t.Fatalf("after %d bytes: got %q", length, got)
			}
			_, err = r.Read(make([]byte, 1))
			wantCause(t, err, want)
		}
	}
}

func TestStreamReleasesRecordBeforeMoreArrives(t *testing.T) {
	s := newSample([]byte(watermelon), 16, mice.Draft03)
	src := bytes.NewReader(s.body)
	got := make([]byte, 100)
	n, err := mice.Decoder{}.NewReader(iotest.OneByteReader(src), s.digest).Read(got)
	if read := len(s.body) - src.Len(); err != nil || string(got[:n]) != watermelon[:16] || read != 8+16+32 {
		t.Fatalf("got %q and %v after %d bytes", got[:n], err, read)
	}
	if err := iotest.TestReader(mice.Decoder{}.NewReader(bytes.NewReader(s.body), s.digest), s.payload); err != nil {
		t.Fatal(err)
	}
}
