package server

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// cost returns how many bytes of storage were read since its last call.
func (s *site) cost() (bytes int) {
	eventually(s.t, "the response to end", func() (ended bool) {
		s.locked(func() { ended, bytes, s.read = s.opened == 0, bytes+s.read, 0 })
		return ended
	})
	return bytes
}

func TestLateRangeStartsAtAnAnchor(t *testing.T) {
	payload := testkit.Bytes(4, 8<<20)
	for _, first := range [][]string{{"Range: bytes=-100"}, {asksForMICE}, nil} {
		s := newSite(t)
		s.config.Poll = time.Millisecond
		body := s.add("a", payload, 4096, "03")
		s.start()
		if got := s.request(http.MethodGet, "/a", first...); got.err != nil || s.cost() < len(payload) {
			t.Fatalf("%q: the first request did not start at the top: %v", first, got.err)
		}
		s.add("b", watermelon, 16, "03")
		s.publish(s.manifest(nil))
		eventually(t, "the new manifest", func() bool { return s.logged("loaded a new manifest") > 0 })
		for accept, content := range map[string][]byte{"Accept-Encoding: gzip": payload, asksForMICE: body} {
			s.want(206, content[len(content)-100:], "/a", accept, "Range: bytes=-100")
			if cost := s.cost(); cost > len(payload)/10 {
				t.Errorf("after %q, the last 100 bytes cost %d", first, cost)
			}
		}
	}
}

func TestRangesAroundAnchors(t *testing.T) {
	for i, recordSize := range []int{4096, 100, 16384, 700_000} {
		s, payload := newSite(t), testkit.Bytes(5, 4*anchorSpacing+i%2)
		body := s.add("a", payload, recordSize, naive.Drafts[i])
		s.start()
		every := (anchorSpacing + recordSize - 1) / recordSize
		var clients sync.WaitGroup
		for accept, c := range map[string]struct {
			content []byte
			spacing int
		}{"Accept-Encoding: gzip": {payload, every * recordSize}, asksForMICE: {body, every * (recordSize + 32)}} {
			clients.Go(func() {
				random := rand.New(rand.NewPCG(uint64(i), 0))
				for _, shift := range []int{0, -1, 1, -32, -33, 7, 8, -24, -25} {
					start := (1+random.IntN(2))*c.spacing + shift
					end := min(start+1+random.IntN(2)*random.IntN(2*c.spacing), len(c.content))
					if got := s.request(http.MethodGet, "/a", accept, fmt.Sprintf("Range: bytes=%d-%d", start, end-1)); got.body != string(c.content[start:end]) {
						t.Errorf("records of %d, %s, %d to %d: got %d, %v", recordSize, accept, start, end, got.status, got.err)
					}
				}
			})
		}
		clients.Wait()
	}
}

// The forger changes the last byte, and every proof from some record on to fit it.
func TestForgedTailIsNeverSent(t *testing.T) {
	payload := testkit.Bytes(6, 4*anchorSpacing)
	changed := slices.Clone(payload)
	changed[len(changed)-1] ^= 1
	other, _ := naive.Encode(changed, 4096, "03")
	for _, record := range []int{1, 128, 384, 385, 511} {
		s := newSite(t)
		body := s.add("a", payload, 4096, "03")
		s.start()
		cut := 8 + record*(4096+32) - 32
		for _, warm := range []bool{false, true} {
			s.store("a", slices.Concat(body[:cut], other[cut:]))
			for range 2 { // the first try must leave no false anchor
				s.want(503, nil, "/a", "Range: bytes=-1")
				s.want(503, nil, "/a", "Range: bytes=-1", asksForMICE)
				if got := s.request(http.MethodGet, "/a"); got.err == nil && got.status != http.StatusServiceUnavailable {
					t.Errorf("record %d, warm %v: got %d", record, warm, got.status)
				}
			}
			s.store("a", body)
			s.want(206, payload[len(payload)-1:], "/a", "Range: bytes=-1")
		}
		if place := fmt.Sprintf("at record %d, offset %d:", record-1, cut-4096); s.logged(place) == 0 || record > 384 && s.logged(place) != s.logged("corrupt") {
			t.Errorf("want %q in:\n%s", place, s.log.String())
		}
	}
}
