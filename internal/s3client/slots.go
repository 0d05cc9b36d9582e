package s3client

import (
	"context"
	"sync"
	"time"
)

// However much a store throttles, a few stalled requests must not hold up all others.
const leastSlots = 4

// slots limit the requests in flight. The limit halves when the store asks for fewer,
// and grows by one after each full round of successes, as TCP's window does.
type slots struct {
	taken chan struct{} // a token for each request, and for each slot that is withheld

	mu        sync.Mutex
	limit     int
	withheld  int
	successes int // since the limit last changed
	halved    time.Time
}

func newSlots(most int) *slots { return &slots{taken: make(chan struct{}, most), limit: most} }

func (s *slots) most() int { return cap(s.taken) }

// enter waits for a slot. Unless it fails, leave must follow.
func (s *slots) enter(ctx context.Context) error {
	select {
	case s.taken <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// leave takes the outcome of a request, which is nil if it succeeded.
func (s *slots) leave(began time.Time, failure *Error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case failure == nil && s.limit < s.most():
		if s.successes++; s.successes >= s.limit {
			s.limit, s.successes = s.limit+1, 0
		}
	case failure.overloaded() && began.After(s.halved): // those sent before were answered by that halving
		s.limit, s.successes, s.halved = min(max(s.limit/2, leastSlots), s.limit), 0, time.Now()
	}
	for s.withheld++; s.withheld > s.most()-s.limit; s.withheld-- {
		<-s.taken
	}
}
