package server

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

func TestOnlyLargeResponsesReserveMemory(t *testing.T) {
	sized := func(size int64, recordSize int) int64 {
		return objectBuffers(representation{&object{Entry: manifest.Entry{Size: size - 8, EncodedSize: size, RecordSize: recordSize}}, encoded})
	}
	for i, c := range [][2]int64{
		{sized(64<<10, 4096), 0}, {sized(64<<10+1, 4096), 256<<10 + 3}, {sized(1<<30, 128<<10), 448 << 10}, {sized(1<<30, 1<<20), 3<<20 + 64<<10},
		{exchangeBuffers(64 << 10), 0}, {exchangeBuffers(64<<10 + 1), 512 << 10},
	} {
		if c[0] != c[1] {
			t.Errorf("case %d reserves %d bytes, want %d", i, c[0], c[1])
		}
	}
}

func TestTheWaitForMemoryEnds(t *testing.T) {
	b := newBudget(100)
	if _, err := b.reserve(t.Context(), 1000, time.Minute); err != nil {
		t.Fatal(err)
	}
	if _, err := b.reserve(t.Context(), 1, time.Millisecond); err == nil || !strings.Contains(err.Error(), "raise --memory") {
		t.Errorf("got %v", err)
	}
}

func TestReadingAhead(t *testing.T) {
	payload := testkit.Bytes(9, 4*proofSpacing)
	for _, c := range []struct {
		memory     int64
		start, end int
		want       sources.Access
	}{
		{64 << 20, 0, proofSpacing, sources.Forward},
		{64 << 20, 1, proofSpacing, sources.Sparse},
		{64 << 20, proofSpacing - 1, proofSpacing, sources.Sparse},
		{64 << 20, proofSpacing, proofSpacing + 1, sources.Forward}, // far from any known proof
		{4 << 20, 0, proofSpacing, sources.Sparse},                  // the site's reader wants all of the object
	} {
		s := newSite(t)
		s.config.Memory = c.memory
		s.add("a", payload, 4096, "03")
		s.start()
		s.want(206, payload[c.start:c.end], "/a", fmt.Sprintf("Range: bytes=%d-%d", c.start, c.end-1))
		if s.cost(); s.access != c.want {
			t.Errorf("%+v: got %v", c, s.access)
		}
	}
}
