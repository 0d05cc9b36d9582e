package mice_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

func prefixLength(draft mice.Draft) int {
	if draft == mice.Draft02 || draft == mice.Draft03 {
		return 8
	}
	return 0
}

func TestEveryChangedByte(t *testing.T) {
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for _, draft := range drafts {
			s, prefix := newSample([]byte(watermelon), 8, draft), prefixLength(draft)
			for at := range s.body {
				body := slices.Clone(s.body)
				body[at] ^= 1 << (at % 8)
				record := (at - prefix) / 40
				for method, err := range checkDecoding(t, pool, body, s.digest, 0) {
					var place *mice.Error
					if !errors.As(err, &place) || at >= prefix && !errors.Is(err, mice.ErrCorrupt) {
						t.Fatalf("%s with byte %d changed: %v", method, at, err)
					}
					// Re-encoding runs backward, so it may meet a changed proof's other record first.
					if at >= prefix && !strings.HasSuffix(method, "ReencodeAt") && (place.Record != int64(record) || place.Offset != int64(prefix+40*record)) {
						t.Fatalf("%s with byte %d changed: %v; want record %d", method, at, err, record)
					}
				}
			}
			for at := range s.digest.Proof {
				digest := s.digest
				digest.Proof[at] ^= 0x10
				checkVerdict(t, pool, s.body, digest, mice.ErrCorrupt)
			}
		}
	})
}

func TestEveryTruncation(t *testing.T) {
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for _, draft := range drafts {
			s := newSample(testkit.Bytes(4, 64), 16, draft)
			for length := range s.body {
				want := mice.ErrTruncated
				if tail := (length - prefixLength(draft)) % 48; tail >= 1 && tail <= 16 {
					want = mice.ErrCorrupt // it could be a last record
				}
				checkVerdict(t, pool, s.body[:length], s.digest, want)
			}
		}
	})
}

// Two segments that each agree with themselves must also agree with each other.
func TestSplicedAtSegmentBoundary(t *testing.T) {
	const recordSize = 16
	size := 3 * mice.SegmentSize(recordSize)
	s, other := newSample(testkit.Bytes(5, size), recordSize, mice.Draft03), newSample(testkit.Bytes(6, size), recordSize, mice.Draft03)
	seam := 8 + 2*size/3/recordSize*(recordSize+32)
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		checkVerdict(t, pool, slices.Concat(s.body[:seam], other.body[seam:]), s.digest, mice.ErrCorrupt)
	})
}

func declaring(recordSize uint64, rest string) []byte {
	return append(binary.BigEndian.AppendUint64(nil, recordSize), rest...)
}

func TestFraming(t *testing.T) {
	single, empty := newSample([]byte(watermelon), 41, mice.Draft03).digest, newSample(nil, 1, mice.Draft03).digest
	empty02 := newSample(nil, 1, mice.Draft02).digest
	for name, c := range map[string]struct {
		body   []byte
		digest mice.Digest
		want   error
	}{
		"record size 0":                   {declaring(0, watermelon), single, mice.ErrRecordSize},
		"record size over the limit":      {declaring(mice.MaxRecordSize+1, watermelon), single, mice.ErrRecordSize},
		"record size 2^64-1":              {declaring(math.MaxUint64, watermelon), single, mice.ErrRecordSize},
		"record size that wraps to 41":    {declaring(1<<32+41, watermelon), single, mice.ErrRecordSize},
		"any size that holds one record":  {declaring(mice.MaxRecordSize, watermelon), single, nil},
		"record one byte over its size":   {declaring(40, watermelon), single, mice.ErrTruncated},
		"a byte after the end":            {declaring(42, watermelon+"!"), single, mice.ErrCorrupt},
		"empty body":                      {nil, empty, nil},
		"empty body with another proof":   {nil, single, mice.ErrTruncated},
		"record size alone in draft 03":   {declaring(16, ""), empty, mice.ErrTruncated},
		"record size alone in draft 02":   {declaring(16, ""), empty02, nil},
		"record size 0 alone in draft 02": {declaring(0, ""), empty02, mice.ErrRecordSize},
		"empty body in draft 02":          {nil, empty02, mice.ErrTruncated},
	} {
		t.Run(name, func(t *testing.T) { checkVerdict(t, nil, c.body, c.digest, c.want) })
	}
}

func TestRecordSizeLimit(t *testing.T) {
	for _, draft := range drafts {
		s := newSample([]byte(watermelon), 17, draft)
		for limit, want := range map[int]error{16: mice.ErrRecordSize, 17: nil, -1: mice.ErrRecordSize} {
			d := mice.Decoder{MaxRecordSize: limit}
			_, streamErr := io.ReadAll(d.NewReader(bytes.NewReader(s.body), s.digest))
			_, openErr := d.Open(bytes.NewReader(s.body), int64(len(s.body)), s.digest)
			if !errors.Is(streamErr, want) || !errors.Is(openErr, want) {
				t.Errorf("draft %s, limit %d: got %v and %v, want %v", draft, limit, streamErr, openErr, want)
			}
		}
	}
}

func TestBadSettings(t *testing.T) {
	for name, c := range map[string]struct {
		encoder mice.Encoder
		size    int64
	}{
		"negative record size": {mice.Encoder{RecordSize: -1}, 1},
		"large record size":    {mice.Encoder{RecordSize: mice.MaxRecordSize + 1}, 1},
		"unknown draft":        {mice.Encoder{Draft: 4}, 1},
		"negative size":        {mice.Encoder{}, -1},
		"overflowing size":     {mice.Encoder{RecordSize: 1}, math.MaxInt64 / 32},
		"largest size":         {mice.Encoder{}, math.MaxInt64},
	} {
		if n, err := c.encoder.EncodedSize(c.size); err == nil {
			t.Errorf("%s: got %d", name, n)
		}
	}
	if n, err := (mice.Encoder{}).EncodedSize(1 << 40); err != nil || n != 8+1<<40+32*(1<<28-1) {
		t.Errorf("1 TiB: got %d, %v", n, err)
	}
	if _, err := mice.NewPool("sha3", 0, 0); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Errorf("unknown backend: got %v", err)
	}
}

func FuzzBody(f *testing.F) {
	for i, draft := range drafts {
		for _, size := range []int{0, 1, 16, 41, 16 * 40} {
			s := newSample(testkit.Bytes(7, size), 16, draft)
			f.Add(s.body, s.digest.Proof[:], uint8(i), uint8(15))
		}
	}
	f.Add(declaring(math.MaxUint64, "x"), []byte{}, uint8(3), uint8(0))
	var pools []*mice.Pool
	for _, name := range backendNames() {
		pools = append(pools, newPool(f, name, 2))
	}
	f.Fuzz(func(t *testing.T, body, proof []byte, draft, small uint8) {
		// No fuzzer finds a valid proof, so the input also serves as a payload.
		s := newSample(body, int(small)+1, drafts[draft%4])
		digest := s.digest
		copy(digest.Proof[:], proof)
		for _, pool := range pools {
			checkDecoding(t, pool, body, digest, int(draft/4))
			checkVerdict(t, pool, s.body, s.digest, nil)
			s.checkEncoding(t, pool)
		}
	})
}
