package engine

import (
	"errors"

	"github.com/micebatch/micebatch/sources"
)

// The source and the destination may each ask once.
const maxRelistings = 2

// relisting repeats a run whose listing turned out to be out of order. Such a run
// has deleted nothing, and the next skips what it wrote, which counts as done.
func relisting(run func() (Summary, error)) (Summary, error) {
	summary, err := run()
	for i := 0; i < maxRelistings && errors.Is(err, sources.ErrListAgain); i++ {
		before := summary
		summary, err = run()
		summary.Done, summary.Skipped = summary.Done+before.Done, max(summary.Skipped-before.Done, 0)
		summary.BytesIn, summary.BytesOut = summary.BytesIn+before.BytesIn, summary.BytesOut+before.BytesOut
	}
	return summary, err
}
