package lanes

import (
	"slices"
	"testing"
	"time"
)

func timed(name string, lanes int, cost time.Duration) timedKernel {
	return timedKernel{kernel{lanes: lanes}, Backend{Name: name}, cost}
}

// widths returns the lanes of each call that a plan makes for a batch.
func widths(p *plan, records int) (calls []int) {
	for p != nil && records > 0 {
		calls = append(calls, p[min(records, maxLanes)].lanes)
		records -= calls[len(calls)-1]
	}
	return calls
}

func TestChoiceFollowsTheMeasurement(t *testing.T) {
	x86 := func(avx512 time.Duration) timings {
		return timings{[]timedKernel{timed("avx512", 16, avx512), timed("shani", 1, 40), timed("shani", 3, 60)}, 41}
	}
	arm := func(two, four, stream time.Duration) timings {
		return timings{[]timedKernel{timed("armsha2", 1, 42), timed("armsha2", 2, two), timed("armsha2", 4, four)}, stream}
	}
	for name, c := range map[string]struct {
		timings
		asked, want string
		records     int
		calls       []int
	}{
		"fast AVX-512":                {x86(150), Auto, "avx512", 35, []int{16, 16, 3}},
		"slow AVX-512":                {x86(400), Auto, "shani", 6, []int{3, 3}},
		"auto's choice by name":       {x86(150), "avx512", "avx512", 35, []int{16, 16, 3}},
		"another keeps to its own":    {x86(400), "avx512", "avx512", 35, []int{16, 16, 16}},
		"Arm gains from four lanes":   {arm(50, 90, 40), Auto, "armsha2", 8, []int{4, 4}},
		"Arm gains most from two":     {arm(50, 120, 40), Auto, "armsha2", 4, []int{2, 2}},
		"Arm gains nothing":           {arm(82, 170, 40), Auto, "portable", 1, nil},
		"Arm's kernel all the same":   {arm(82, 170, 40), "armsha2", "armsha2", 4, []int{2, 2}},
		"a CPU with no kernel at all": {timings{nil, 40}, Auto, "portable", 1, nil},
	} {
		got := c.fastest()
		if c.asked != Auto {
			got = c.tuned(Backend{Name: c.asked})
		}
		if calls := widths(got.plan, c.records); got.Name != c.want || !slices.Equal(calls, c.calls) {
			t.Errorf("%s: got %s with calls %v", name, got.Name, calls)
		}
	}
}

func TestCoarseClockLeavesTheUsualChoice(t *testing.T) {
	shani := Backend{Name: "shani", plan: narrowestFit([]kernel{{lanes: 1}, {lanes: 3}})}
	got := timings{[]timedKernel{{kernel{lanes: 1}, shani, 0}, {kernel{lanes: 3}, shani, 0}, timed("avx2", 8, 0)}, 0}.fastest()
	if calls := widths(got.plan, 7); got.Name != "shani" || !slices.Equal(calls, []int{3, 3, 1}) {
		t.Errorf("got %s with calls %v", got.Name, calls)
	}
}
