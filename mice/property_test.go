package mice_test

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// TestMain makes the properties repeatable and quick. -rapid.seed and
// -rapid.checks still choose others.
func TestMain(m *testing.M) {
	flag.Parse()
	settings := map[string]string{"rapid.seed": "1", "rapid.checks": "100", "rapid.nofailfile": "true"}
	if testing.Short() {
		settings["rapid.checks"] = "8"
	}
	flag.Visit(func(f *flag.Flag) { delete(settings, f.Name) })
	for name, value := range settings {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

var recordSizes = rapid.OneOf(rapid.IntRange(1, 200), rapid.IntRange(4000, 4200), rapid.IntRange(1, 70_000))

func drawPool(t *rapid.T) *mice.Pool {
	return newPool(t, rapid.SampledFrom(backendNames()).Draw(t, "backend"), rapid.IntRange(1, 4).Draw(t, "workers"))
}

// drawSample favours sizes next to the end of a record or a segment.
func drawSample(t *rapid.T) sample {
	recordSize := recordSizes.Draw(t, "record size")
	size := rapid.IntRange(0, 3).Draw(t, "segments")*mice.SegmentSize(recordSize) +
		rapid.OneOf(rapid.IntRange(-1, 1), rapid.IntRange(0, 33)).Draw(t, "records")*recordSize +
		rapid.OneOf(rapid.IntRange(-1, 1), rapid.IntRange(0, recordSize)).Draw(t, "bytes")
	payload := testkit.Bytes(rapid.Byte().Draw(t, "content"), max(0, size))
	return newSample(payload, recordSize, rapid.SampledFrom(drafts).Draw(t, "draft"))
}

func TestAgreesWithNaive(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		pool, s := drawPool(t), drawSample(t)
		s.checkEncoding(t, pool)
		checkDecoding(t, pool, s.body, s.digest, rapid.SampledFrom([]int{0, 31, 4097, 1 << 20}).Draw(t, "read size"))
	})
}

func TestReencodeAgreesWithNaive(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		pool, old := drawPool(t), drawSample(t)
		recordSize := max(recordSizes.Draw(t, "new record size"), len(old.payload)/20_000)
		s := newSample(old.payload, recordSize, rapid.SampledFrom(drafts).Draw(t, "new draft"))
		s.checkReencoding(t, pool, old)
		old.checkReencoding(t, pool, s)
	})
}

func TestDamageAgreesWithNaive(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		pool, s := drawPool(t), drawSample(t)
		at := rapid.IntRange(0, len(s.body)).Draw(t, "at")
		if rapid.Bool().Draw(t, "from the end") {
			at = len(s.body) - at
		}
		cut := min(rapid.SampledFrom([]int{0, 1, s.recordSize + 32, len(s.body)}).Draw(t, "cut"), len(s.body)-at)
		body := slices.Replace(s.body, at, at+cut, rapid.SliceOfN(rapid.Byte(), 0, 2).Draw(t, "inserted")...)
		checkDecoding(t, pool, body, s.digest, 0)
	})
}

// Padding takes another shape at each record size modulo 64.
func TestEverySmallRecordSize(t *testing.T) {
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for recordSize := 1; recordSize <= 130; recordSize++ {
			s := newSample(testkit.Bytes(1, 35*recordSize+recordSize/2), recordSize, drafts[recordSize%4])
			s.checkEncoding(t, pool)
			checkDecoding(t, pool, s.body, s.digest, 1+recordSize%7*9)
		}
	})
}

func TestLargeRecordSizes(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow under an emulator")
	}
	t.Parallel()
	payload := testkit.Bytes(2, mice.MaxRecordSize+1)
	for recordSize, size := range map[int]int{1<<20 + 55: 5 << 20, mice.MaxRecordSize: len(payload)} {
		s := newSample(payload[:size], recordSize, mice.Draft03)
		// Only hashing differs between backends, and in place it needs no large buffer.
		for _, backend := range backendNames() {
			pool := newPool(t, backend, 2)
			digest, err := s.encoder(pool).Sum(t.Context(), bothSources(s.payload)["Mapped"], int64(size))
			s.checkResult(t, backend+" Sum", digest, err)
			body, err := mice.Decoder{Pool: pool}.Open(bothSources(s.body)["Mapped"], int64(len(s.body)), s.digest)
			wantCause(t, err, nil)
			wantCause(t, body.Verify(t.Context()), nil)
		}
		pool, decoded := newPool(t, "auto", 1), expect(s.payload)
		s.checkEncoding(t, pool)
		s.checkReencoding(t, pool, s)
		_, err := io.Copy(io.NewOffsetWriter(decoded, 0), mice.Decoder{Pool: pool}.NewReader(bytes.NewReader(s.body), s.digest))
		wantCause(t, errors.Join(err, decoded.complete()), nil)
	}
}

func TestReencodeBetweenAllDrafts(t *testing.T) {
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for _, size := range []int{0, 1, 21, 7*1024 + 1} {
			payload := testkit.Bytes(3, size)
			for _, from := range drafts {
				for _, to := range drafts {
					newSample(payload, 7, to).checkReencoding(t, pool, newSample(payload, 3, from))
				}
			}
		}
	})
}

func TestShortObjectAfterLongOne(t *testing.T) {
	for _, backend := range backendNames() {
		pool := newPool(t, backend, 1)
		for _, size := range []int{200_000, 0, 4097, 1, 200_000, 63} {
			s := newSample(bytes.Repeat([]byte{byte(size + 1)}, size), 4096-size%5, mice.Draft03)
			s.checkEncoding(t, pool)
			checkVerdict(t, pool, s.body, s.digest, nil)
			// The buffers still hold the bytes that this body lacks.
			checkDecoding(t, pool, s.body[:max(0, len(s.body)-1)], s.digest, 0)
		}
	}
}
