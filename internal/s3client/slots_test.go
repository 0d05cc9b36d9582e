package s3client

import (
	"testing"
	"time"
)

func TestSlotsShrinkUnderThrottlingAndGrowBack(t *testing.T) {
	s, busy := newSlots(64), &Error{Status: 503, busy: true}
	// round ends as many requests as may be in flight together, and returns that number.
	round := func(outcome *Error) (n int) {
		for ; len(s.taken) < s.most(); n++ {
			if err := s.enter(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
		s.halved = time.Time{}
		began := time.Now().Add(-time.Second)
		for range n {
			s.leave(began, outcome)
		}
		return n
	}
	for i, step := range []struct {
		outcome *Error
		want    int
	}{{&Error{Status: 500}, 64}, {&Error{Status: 429, busy: true}, 64}, {busy, 64}, {busy, 32}, {busy, 16}, {busy, 8}, {busy, 4}, {nil, 4}, {nil, 5}} {
		if got := round(step.outcome); got != step.want {
			t.Fatalf("round %d had %d requests, want %d", i, got, step.want)
		}
	}
	for range 70 {
		round(nil)
	}
	if got := round(nil); got != 64 {
		t.Errorf("it grew back to %d", got)
	}
}
