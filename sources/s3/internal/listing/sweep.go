package listing

import (
	"bytes"
	"context"
	"slices"
	"sort"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A keyRange is the keys after its start, up to and including the next range's start.
type keyRange struct {
	start    string
	reached  string // its last key so far, or else its start
	token    string
	pages    [][]byte
	gauges   []gauge // nil if there is no telling what follows
	fetching bool
	done     bool
	// trustsTokens is set if its pages go back to a request with no start-after.
	trustsTokens bool
	advanced     bool // its last page had keys
}

// nextRequest prefers the last key to the token that came with it. After a start-after
// that is not a key, MinIO gives a token that skips one.
func (r *keyRange) nextRequest(prefix string) s3client.PageRequest {
	garbled := strings.ContainsRune(r.reached, utf8.RuneError) // as versitygw lists control characters
	if r.advanced && !r.trustsTokens && isAskable(r.reached) && !garbled {
		return s3client.PageRequest{Prefix: prefix, After: r.reached}
	}
	return s3client.PageRequest{Prefix: prefix, After: r.reached, Token: r.token}
}

type request struct {
	of     *keyRange
	answer chan answer
}

type answer struct {
	s3client.Page
	err error
}

// A sweep lists the ranges just ahead of its reader at once. It takes the answers
// in the order in which it asked, so its requests depend on the keys alone.
type sweep struct {
	*orderCheck
	guesser
	limits
	budget   budget
	end      string      // no key after it is wanted, unless it is ""
	ranges   []*keyRange // in order; the first is being yielded
	inFlight []request
	fetches  sync.WaitGroup

	requests, keys int
	opening        []item
}

// newSweep starts with one range, which follows the opening's keys.
func newSweep(check *orderCheck, limits limits, budget budget, opening []item, pageSize int) *sweep {
	s := &sweep{orderCheck: check, guesser: guesser{pageSize: pageSize}, limits: limits, budget: budget, opening: opening, keys: len(opening)}
	for _, it := range opening {
		s.note(s.relative(it.Key))
	}
	last := opening[s.keys-1].Key
	s.ranges = []*keyRange{{start: last, reached: last, advanced: true, gauges: s.gaugesAfter(opening[s.keys-pageSize:])}}
	return s
}

// run yields the opening and all that follows it, once testStore has passed.
func (s *sweep) run(ctx context.Context, testStore func(context.Context) error, yield func(item) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer s.fetches.Wait()
	defer cancel()
	s.ask(ctx) // while the store is being tested
	if err := testStore(ctx); err != nil {
		return err
	}
	for _, it := range s.opening {
		if !yield(it) {
			return nil
		}
	}
	for s.deliver(yield) {
		s.ask(ctx)
		oldest := s.inFlight[0]
		s.inFlight = s.inFlight[1:]
		if err := s.take(ctx, oldest.of, <-oldest.answer); err != nil {
			return err
		}
	}
	return nil
}

func (s *sweep) relative(key string) string { return key[len(s.prefix):] }

func (s *sweep) gaugesAfter(page []item) []gauge {
	if s.width == 1 {
		return nil
	}
	keys := make([]string, len(page))
	for i, it := range page {
		keys[i] = s.relative(it.Key)
	}
	return s.gauges(keys)
}

// limit returns the start of the range after the ith, or else the sweep's end.
func (s *sweep) limit(i int) string {
	if i+1 < len(s.ranges) {
		return s.ranges[i+1].start
	}
	return s.end
}

// ask sends what requests it may, for the nearest ranges first.
func (s *sweep) ask(ctx context.Context) {
	width := min(s.width, 4*s.keys/s.pageSize)
	for i := 0; i < len(s.ranges) && len(s.inFlight) < width; i++ {
		if !s.makeRoom(i) {
			return
		}
		r := s.ranges[i]
		if !r.fetching && !r.done {
			s.send(ctx, r)
		}
		if !r.done && len(s.inFlight) < width && s.withinBudget() {
			s.split(i)
		}
	}
}

func (s *sweep) withinBudget() bool {
	return float64(s.requests) < s.budget.spare+s.budget.perPage*float64(s.keys)/float64(s.pageSize)
}

func (s *sweep) split(i int) {
	r, limit := s.ranges[i], s.limit(i)
	if limit != "" {
		limit = s.relative(limit)
	}
	start, gauges := split(r.gauges, s.relative(r.reached), limit)
	s.insert(i, start, gauges)
}

// insert cuts the ith range in two, if what is left of it holds the new start.
func (s *sweep) insert(i int, start string, gauges []gauge) {
	start = s.prefix + start
	if limit := s.limit(i); s.ranges[i].reached < start && (limit == "" || start < limit) && isAskable(start) {
		s.ranges = slices.Insert(s.ranges, i+1, &keyRange{start: start, reached: start, gauges: gauges})
	}
}

// makeRoom reports whether the ith range may have another page. To that end it
// gives up the farthest ranges, which a guess may have put very far away.
func (s *sweep) makeRoom(i int) bool {
	for {
		pages, size := len(s.inFlight), 0
		for _, r := range s.ranges {
			for _, page := range r.pages {
				pages, size = pages+1, size+len(page)
			}
		}
		last := len(s.ranges) - 1
		switch {
		case pages < s.heldPages && size < s.heldBytes && last < s.heldPages:
			return true
		case last-i <= s.width || s.ranges[last].fetching:
			return i == 0
		}
		s.ranges = s.ranges[:last]
		s.ranges[last-1].done = false
	}
}

func (s *sweep) send(ctx context.Context, r *keyRange) {
	asked, answered := r.nextRequest(s.prefix), make(chan answer, 1)
	s.fetches.Go(func() {
		page, err := s.fetch(ctx, asked)
		answered <- answer{page, err}
	})
	r.fetching, s.requests, s.inFlight = true, s.requests+1, append(s.inFlight, request{r, answered})
}

// take keeps the part of an answer that lies in its range.
func (s *sweep) take(ctx context.Context, r *keyRange, a answer) error {
	if a.err != nil {
		return a.err
	}
	if err := s.page(ctx, r.reached, a.Items); err != nil {
		return err
	}
	i := slices.Index(s.ranges, r)
	limit, own := s.limit(i), a.Items
	if limit != "" {
		own = own[:sort.Search(len(own), func(j int) bool { return own[j].Key > limit })]
	}
	from := r.reached
	r.advanced = len(own) > 0
	if r.advanced {
		r.pages, r.reached, s.keys = append(r.pages, pack(own)), own[len(own)-1].Key, s.keys+len(own)
	}
	r.fetching, r.token, r.done = false, a.Next, a.Next == "" || len(own) < len(a.Items)
	if !r.done {
		if r.gauges = s.gaugesAfter(own); r.gauges != nil && s.withinBudget() {
			s.insert(i, pastNewFolder(s.relative(from), s.relative(own[0].Key), s.relative(r.reached)), r.gauges[len(r.gauges)-1:])
		}
		return nil
	}
	r.token, r.trustsTokens, r.gauges = "", false, nil
	// The ranges that this page ran over were guessed wrongly, and so would the next be.
	for _, later := range s.ranges[i+1:] {
		if later.reached == later.start && (a.Next == "" || later.start < a.Items[0].Key) {
			later.gauges = nil
		}
	}
	return nil
}

// deliver yields the pages that no earlier one is missing from, and reports
// whether to go on.
func (s *sweep) deliver(yield func(item) bool) bool {
	for ; len(s.ranges) > 0; s.ranges = slices.Delete(s.ranges, 0, 1) {
		r := s.ranges[0]
		for _, page := range r.pages {
			reader := unpacker{from: bytes.NewReader(page)}
			for more, _ := reader.next(); more; more, _ = reader.next() { // memory has no errors
				if s.note(s.relative(reader.item.Key)); !yield(reader.item) {
					return false
				}
			}
		}
		if r.pages = nil; !r.done {
			return true
		}
	}
	return false
}
