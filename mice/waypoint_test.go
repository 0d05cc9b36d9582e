package mice_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// waypointsAt takes the proofs out of the sample's body, which is of draft 03.
func (s sample) waypointsAt(records ...int64) (list []mice.Waypoint) {
	for _, record := range records {
		list = append(list, mice.Waypoint{Record: record, Proof: mice.Proof(s.body[8+record*int64(s.recordSize+32)-32:])})
	}
	return list
}

func (s sample) open(t *testing.T, decoder mice.Decoder) *mice.Body {
	body, err := decoder.Open(bytes.NewReader(s.body), int64(len(s.body)), s.digest)
	wantCause(t, err, nil)
	return body
}

var discardAt = writerAtFunc(func(p []byte, _ int64) (int, error) { return len(p), nil })

func TestEveryEncodingPathGivesWaypoints(t *testing.T) {
	pool := newPool(t, "auto", 3)
	for _, c := range []struct {
		size, recordSize int
		records          []int64
	}{
		{0, 4096, nil},
		{4 << 20, 4096, nil},
		{4<<20 + 1, 4096, []int64{1024}},
		{9 << 20, 1000, []int64{4195, 8390}}, // inside segments
		{11 << 20, 5 << 20, []int64{1, 2}},
	} {
		s := newSample(testkit.Bytes(1, c.size), c.recordSize, mice.Draft03)
		old := newSample(s.payload, 16384, mice.Draft01).open(t, mice.Decoder{Pool: pool})
		e, src := s.encoder(pool), bytes.NewReader(s.payload)
		var calls [][]mice.Waypoint
		e.Waypoints = func(list []mice.Waypoint) { calls = append(calls, list) }
		for method, call := range map[string]func() (mice.Digest, error){
			"Sum":        func() (mice.Digest, error) { return e.Sum(t.Context(), src, src.Size()) },
			"EncodeAt":   func() (mice.Digest, error) { return e.EncodeAt(t.Context(), discardAt, src, src.Size()) },
			"Encode":     func() (mice.Digest, error) { return e.Encode(t.Context(), io.Discard, src, src.Size()) },
			"ReencodeAt": func() (mice.Digest, error) { return e.ReencodeAt(t.Context(), discardAt, old) },
		} {
			calls = nil
			if _, err := call(); err != nil || len(calls) != 1 || !slices.Equal(calls[0], s.waypointsAt(c.records...)) {
				t.Errorf("%s of %v: got %x, %v", method, s, calls, err)
			}
		}
	}
}

func TestWaypointsAreFewAndFarApart(t *testing.T) {
	for _, recordSize := range []int{1, 1000, 4096, 3 << 20, mice.MaxRecordSize} {
		for _, size := range []int64{1 << 30, 257 << 22, 257<<22 + 1, 5e9, 257 << 30, 48 << 40} {
			spacing, lastRecord := mice.WaypointSpacing(size, recordSize), (size-1)/int64(recordSize)
			allowed := func(spacing int64) bool { return spacing*int64(recordSize) >= 4<<20 && lastRecord/spacing <= 256 }
			if !allowed(spacing) || allowed(spacing-1) {
				t.Errorf("%d bytes in records of %d: %d is not the least spacing that is allowed", size, recordSize, spacing)
			}
		}
	}
}

func TestDecoderChecksWaypoints(t *testing.T) {
	s := newSample(testkit.Bytes(2, 3*mice.SegmentSize(16)), 16, mice.Draft03)
	right := s.waypointsAt(1, 1023, 1024, 1025, 3071)
	check := func(list []mice.Waypoint) map[string]error {
		decoder := mice.Decoder{Waypoints: list}
		_, streamErr := io.Copy(io.Discard, decoder.NewReader(dribble{bytes.NewReader(s.body), 1000}, s.digest))
		_, reencodeErr := mice.Encoder{}.ReencodeAt(t.Context(), nil, s.open(t, decoder))
		return map[string]error{"NewReader": streamErr, "ReencodeAt": reencodeErr, "Verify": s.open(t, decoder).Verify(t.Context())}
	}
	for _, err := range check(right) {
		wantCause(t, err, nil)
	}
	for i := range len(right) + 1 {
		wrong := append(slices.Clone(right), mice.Waypoint{Record: 3072})[:max(i+1, len(right))]
		wrong[i].Proof[31] ^= 1
		for method, err := range check(wrong) {
			if fault, ok := errors.AsType[*mice.Error](err); !ok || !errors.Is(err, mice.ErrCorrupt) || fault.Record != wrong[i].Record {
				t.Errorf("%s with a wrong waypoint at %d: got %v", method, wrong[i].Record, err)
			}
		}
	}
}
