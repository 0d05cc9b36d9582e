package bench

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A later choice must be this much faster than the first, which is the default,
// or noise would decide.
const margin = 1.03

// Profile returns the fastest settings as a TOML file for --profile. It leaves out
// the record size, which would change the output.
func (r *Report) Profile() string {
	var text strings.Builder
	fmt.Fprintf(&text, "# The fastest settings on %s.\n", r.Machine.summary())
	choose := func(key, note string, ranked []score) string {
		if len(ranked) == 0 {
			return ""
		}
		best := ranked[0]
		fmt.Fprintf(&text, "\n# %s:", note)
		for _, s := range ranked {
			fmt.Fprintf(&text, " %s gave %s;", s.value, gigabytes(s.speed))
			if s.speed > max(best.speed, margin*ranked[0].speed) {
				best = s
			}
		}
		fmt.Fprintf(&text, " in GB/s\n%s = %s\n", key, best.value)
		return best.value
	}
	contenderIn := func(place string) func(Result) string {
		return func(r Result) string {
			if r.Place != place || r.Operation == reencoding {
				return ""
			}
			return strconv.Quote(r.Contender)
		}
	}
	backend := choose("backend", "Over all workloads", r.scores(contenderIn(inMemory)))
	workers := r.scores(func(result Result) string {
		base := r.Results[0]
		if contenderIn(inMemory)(result) != backend || result.RecordSize != base.RecordSize || result.ObjectSize != base.ObjectSize {
			return ""
		}
		return strconv.Itoa(result.Workers)
	})
	if len(workers) > 1 {
		slices.SortFunc(workers, func(a, b score) int { return cmp.Or(len(b.value)-len(a.value), strings.Compare(b.value, a.value)) })
		choose("workers", "With that backend, by the number of workers", workers)
	}
	choose("read", "On disk, with a warm cache", r.scores(contenderIn(onDisk)))
	return text.String()
}

// A score is the geometric mean of the speeds with one value of a setting.
type score struct {
	value string // as TOML
	speed float64
}

// scores passes over baselines, and results whose value is empty.
func (r *Report) scores(valueOf func(Result) string) (scores []score) {
	counts := map[string]float64{}
	for _, result := range r.Results {
		value := valueOf(result)
		if value == "" || result.Baseline {
			continue
		}
		if counts[value]++; counts[value] == 1 {
			scores = append(scores, score{value: value})
		}
		scores[slices.IndexFunc(scores, func(s score) bool { return s.value == value })].speed += math.Log(result.Median)
	}
	for i, s := range scores {
		scores[i].speed = math.Exp(s.speed / counts[s.value])
	}
	return scores
}
