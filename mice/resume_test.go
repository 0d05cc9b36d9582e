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

func flipped(data []byte, at int) []byte {
	data = slices.Clone(data)
	data[at] ^= 1
	return data
}

func TestResumeKeepsOnlyWhatVerifies(t *testing.T) {
	payload := testkit.Bytes(3, 5000*16+3)
	waypoints := newSample(payload, 16, mice.Draft03).waypointsAt(7, 2500, 5000)
	for _, draft := range drafts {
		s := newSample(payload, 16, draft)
		for name, c := range map[string]struct {
			kept    []byte
			records int64
		}{
			"nothing":                  {nil, 0},
			"just short of a waypoint": {payload[:2500*16-1], 7},
			"just enough":              {payload[:2500*16], 2500},
			"all":                      {payload, 5000},
			"a wrong first byte":       {flipped(payload, 0), 0},
			"a wrong byte in between":  {flipped(payload, 2500*16), 2500},
		} {
			var progress int64
			decoder := mice.Decoder{Waypoints: waypoints, Pool: newPool(t, "auto", 3), Progress: func(n int64) { progress += n }}
			verified, rest, err := decoder.Resume(t.Context(), bytes.NewReader(c.kept), s.digest, 16, func(offset int64) io.Reader { return bytes.NewReader(s.body[offset:]) })
			wantCause(t, err, nil)
			if got, err := io.ReadAll(rest); err != nil || verified != c.records*16 || !bytes.Equal(got, payload[verified:]) || progress != int64(len(payload)) {
				t.Errorf("draft %s, %s: kept %d bytes, read %d and reported %d, %v", draft, name, verified, len(got), progress, err)
			}
		}
	}
}

func TestResumeTrustsOnlyTheDigest(t *testing.T) {
	s := newSample(testkit.Bytes(4, 1600), 16, mice.Draft03)
	forged := newSample(flipped(s.payload, 1599), 16, mice.Draft03)
	for record, waypoints := range map[int64][]mice.Waypoint{50: s.waypointsAt(50), 0: forged.waypointsAt(50)} {
		_, rest, err := mice.Decoder{Waypoints: waypoints}.Resume(t.Context(), bytes.NewReader(forged.payload), s.digest, 16, func(offset int64) io.Reader {
			return bytes.NewReader(forged.body[offset:])
		})
		wantCause(t, err, nil)
		got, err := io.ReadAll(rest)
		if fault, ok := errors.AsType[*mice.Error](err); !ok || fault.Record != record || len(got) > 0 {
			t.Errorf("got %d bytes and %v; want a fault at record %d", len(got), err, record)
		}
	}
}
