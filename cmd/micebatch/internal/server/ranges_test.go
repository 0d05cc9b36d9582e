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
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const proofSpacing = 512 << 10

// cost returns how many bytes of storage were read since its last call.
func (s *site) cost() (bytes int) {
	eventually(s.t, "the response to end", func() (ended bool) {
		s.locked(func() { ended, bytes, s.read = s.opened == 0, bytes+s.read, 0 })
		return ended
	})
	return bytes
}

func TestLateRangeStartsAtACachedProof(t *testing.T) {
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

func TestRangesAroundCachedProofs(t *testing.T) {
	for i, recordSize := range []int{4096, 100, 16384, 700_000} {
		s, payload := newSite(t), testkit.Bytes(5, 4*proofSpacing+i%2)
		s.config.limits.parallelSkip = int64(1+i/2*3) * proofSpacing
		body := s.add("a", payload, recordSize, naive.Drafts[i])
		s.start()
		every := (proofSpacing + recordSize - 1) / recordSize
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
	payload := testkit.Bytes(6, 4*proofSpacing)
	changed := slices.Clone(payload)
	changed[len(changed)-1] ^= 1
	other, _ := naive.Encode(changed, 4096, "03")
	for i, record := range slices.Repeat([]int{1, 128, 384, 385, 511}, 2) {
		s := newSite(t)
		if i%2 == 0 {
			s.config.limits.parallelSkip = proofSpacing
		}
		body := s.add("a", payload, 4096, "03")
		s.start()
		cut := 8 + record*(4096+32) - 32
		for _, warm := range []bool{false, true} {
			s.store("a", slices.Concat(body[:cut], other[cut:]))
			for range 2 { // the first try must leave no false proof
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

// withWaypoints takes every so many proofs out of a naive encoding of the payload.
func withWaypoints(payload []byte, spacing int) func(*manifest.Entry) {
	return func(e *manifest.Entry) {
		body, _ := naive.Encode(payload, e.RecordSize, "01")
		for record := spacing; record*e.RecordSize < len(payload); record += spacing {
			e.Waypoints = append(e.Waypoints, mice.Waypoint{Record: int64(record), Proof: mice.Proof(body[record*(e.RecordSize+32)-32:])})
		}
	}
}

func TestFirstLateRangeStartsAtAWaypoint(t *testing.T) {
	payload := testkit.Bytes(7, 13<<20)
	for _, accept := range []string{"Accept-Encoding: gzip", asksForMICE} {
		s := newSite(t)
		content := s.add("a", payload, 4096, "03", withWaypoints(payload, 1024))
		if accept != asksForMICE {
			content = payload
		}
		s.start()
		s.want(206, content[len(content)-100:], "/a", accept, "Range: bytes=-100")
		if cost := s.cost(); cost > 1<<20+256*32 {
			t.Errorf("%s: the last 100 bytes cost %d, with a waypoint 1 MiB before the end", accept, cost)
		}
		for _, most := range []int{3<<20 + 256<<10, 768 << 10} { // from the waypoint, and then from a cached proof
			s.want(206, content[7<<20:][:10], "/a", accept, fmt.Sprintf("Range: bytes=%d-%d", 7<<20, 7<<20+9))
			if cost := s.cost(); cost > most {
				t.Errorf("%s: 10 bytes in the middle cost %d, want at most %d", accept, cost, most)
			}
		}
	}
}

func TestForgeryAfterAWaypointIsNeverSent(t *testing.T) {
	s, payload := newSite(t), testkit.Bytes(8, 4*proofSpacing)
	s.add("a", payload, 4096, "03", withWaypoints(payload, 200))
	s.start()
	payload[len(payload)-1] ^= 1
	forged, _ := naive.Encode(payload, 4096, "03")
	s.store("a", forged)
	if s.want(503, nil, "/a", "Range: bytes=-1"); s.logged("corrupt at record 400, offset 1651208") != 1 {
		t.Errorf("the log has: %s", s.log.String())
	}
}

func TestRangesWithSmallLimits(t *testing.T) {
	for seed := range uint64(24) {
		s, random := newSite(t), rand.New(rand.NewPCG(seed, 1))
		s.config.limits = limits{
			spoolMemory: random.Int64N(4000), indexBlock: random.Int64N(2000), proofSpacing: 1 + random.Int64N(3000),
			objectProofs: 1 + random.Int64N(40), cachedProofs: 100 + random.IntN(100), parallelSkip: 1 + random.Int64N(20_000),
		}
		contents := map[string][]byte{}
		for i := range 6 {
			key, payload := fmt.Sprint(i), testkit.Bytes(byte(i), 1+random.IntN(40_000))
			contents[key] = payload
			contents[key+"?mice"] = s.add(key, payload, 20+random.IntN(300), naive.Drafts[i%4], withWaypoints(payload, 50+random.IntN(200)))
		}
		s.start()
		for range 60 {
			path := fmt.Sprint(random.IntN(6), []string{"", "?mice"}[random.IntN(2)])
			start := random.IntN(len(contents[path]))
			end := start + 1 + random.IntN(len(contents[path])-start)
			s.want(206, contents[path][start:end], "/"+path, fmt.Sprintf("Range: bytes=%d-%d", start, end-1))
		}
		s.cost() // waits for the last response
		held := 0
		for _, table := range s.server.proofs.tables {
			held += table.cost()
		}
		if held > s.config.limits.cachedProofs {
			t.Errorf("seed %d: %d proofs are cached; the limit is %d", seed, held, s.config.limits.cachedProofs)
		}
	}
}
