package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	leastRounds = 3
	serialName  = "serial"
	copyName    = "copy"
)

var errWrong = errors.New("the result is wrong")

// A heat is the contenders for one workload. At least one is a baseline.
type heat struct {
	Workload
	contenders []contender
}

type contender struct {
	name     string
	baseline bool
	// sample returns the time of one pass over the workload, if its result is right.
	sample func() (time.Duration, error)
}

// race makes rounds while another fits before the deadline. Each round starts each
// heat with another contender.
func race(ctx context.Context, heats []heat, deadline time.Time) ([]Result, error) {
	results := make([][]Result, len(heats))
	for i, h := range heats {
		for _, c := range h.contenders {
			results[i] = append(results[i], Result{Workload: h.Workload, Contender: c.name, Baseline: c.baseline})
		}
	}
	var lastRound time.Duration
	for round := 0; round < leastRounds || time.Until(deadline) > lastRound/2; round++ {
		start := time.Now()
		for i, h := range heats {
			for turn := range h.contenders {
				j := (round + turn) % len(h.contenders)
				elapsed, err := h.contenders[j].sample()
				if ctx.Err() != nil {
					return nil, context.Cause(ctx)
				}
				if err != nil {
					return nil, fmt.Errorf("%s, %s: %w", h.contenders[j].name, h.title(), err)
				}
				results[i][j].Samples = append(results[i][j].Samples, float64(h.bytes())/max(elapsed, 1).Seconds())
			}
		}
		lastRound = time.Since(start)
	}
	for _, rivals := range results {
		summarize(rivals)
	}
	return slices.Concat(results...), nil
}

func summarize(rivals []Result) {
	for i := range rivals {
		r := &rivals[i]
		sorted := slices.Sorted(slices.Values(r.Samples))
		r.Median = quantile(sorted, 0.5)
		r.Spread = (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 2 / r.Median
	}
	for i := range rivals {
		rivals[i].Ratio = rivals[i].Median / yardstick(rivals).Median
	}
}

func quantile(sorted []float64, q float64) float64 {
	at := q * float64(len(sorted)-1)
	below := int(at)
	above := min(below+1, len(sorted)-1)
	return sorted[below] + (at-float64(below))*(sorted[above]-sorted[below])
}
