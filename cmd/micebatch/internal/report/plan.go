package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cost"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/units"
)

// MakePlan runs the job with progress and warnings. With strict, a warning is an error.
func (c *Console) MakePlan(ctx context.Context, job engine.PlanJob, strict bool) ([]byte, error) {
	var progress stageProgress
	stop := func() {}
	if !c.Quiet {
		stop = c.showProgress(progress.line, func() string { return progress.line(0) })
	}
	job.Progress, job.Report = progress.set, func(event engine.Event) { c.tell(Batch{Command: "plan"}, event) }
	file, err := engine.MakePlan(ctx, job)
	stop()
	if err == nil && strict && c.warningCount > 0 {
		err = strictError{first: c.warnings[0], count: c.warningCount}
	}
	return file, err
}

// A stageProgress is how far one of several stages has come, in objects.
type stageProgress struct {
	mu          sync.Mutex
	stage       string
	done, total int64
	start       time.Time
}

func (p *stageProgress) set(stage string, done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if stage != p.stage {
		p.stage, p.start = stage, time.Now()
	}
	p.done, p.total = done, total
}

// line has a bar if the width has room for one. While the total is not known, a block
// moves along it.
func (p *stageProgress) line(width int) string {
	const cells, block = 20, 3
	p.mu.Lock()
	defer p.mu.Unlock()
	text := fmt.Sprintf("%s: %d objects", cmp.Or(p.stage, "starting"), p.done)
	bar := strings.Repeat(" ", int(time.Since(p.start)/(150*time.Millisecond))%(cells-block+1)) + strings.Repeat("=", block)
	if p.total > 0 {
		text = fmt.Sprintf("%s: %d of %d objects", p.stage, p.done, p.total)
		bar = strings.Repeat("=", int(cells*min(p.done, p.total)/p.total))
	}
	switch withBar := fmt.Sprintf("[%-*s] %s", cells, bar, text); {
	case len(withBar) < width:
		return withBar
	case width > 0:
		return text[:min(len(text), width-1)]
	}
	return text
}

type jsonShard struct {
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
}

type jsonPlan struct {
	jsonShard
	Shards   []jsonShard   `json:"shards"`
	Requests cost.Requests `json:"requests"`
	Dollars  float64       `json:"dollars"`
	Prices   cost.Prices   `json:"prices"`
	Warnings []string      `json:"warnings"`
}

// PrintPlan shows the shards' balance, their requests, and what those cost.
func (c *Console) PrintPlan(shards []engine.PlannedShard, requests cost.Requests, prices cost.Prices) error {
	result := jsonPlan{Requests: requests, Dollars: prices.Of(requests), Prices: prices, Warnings: append([]string{}, c.warnings...)}
	var total int64
	for _, shard := range shards {
		result.Shards = append(result.Shards, jsonShard{shard.Objects, shard.Bytes})
		result.Objects, result.Bytes, total = result.Objects+shard.Objects, result.Bytes+shard.Bytes, total+shard.Cost
	}
	if c.JSON {
		return PrintJSON(result)
	}
	describe := func(shard engine.PlannedShard) string {
		return fmt.Sprintf("shard %d, with %d objects and %s, costs %.2f times the mean",
			slices.Index(shards, shard), shard.Objects, units.Size(shard.Bytes), float64(shard.Cost)*float64(len(shards))/float64(max(total, 1)))
	}
	byCost := func(a, b engine.PlannedShard) int { return cmp.Compare(a.Cost, b.Cost) }
	var text strings.Builder
	for _, row := range [][2]string{
		{"objects", fmt.Sprintf("%d, with %s", result.Objects, units.Size(result.Bytes))},
		{"shards", fmt.Sprint(len(shards))},
		{"largest", describe(slices.MaxFunc(shards, byCost))},
		{"smallest", describe(slices.MinFunc(shards, byCost))},
		{"requests", fmt.Sprintf("about %d LIST, %d GET and %d PUT in S3, if every object is encoded", requests.List, requests.Get, requests.Put)},
		{"price", fmt.Sprintf("about $%.2f for the requests, at $%.2f, $%.2f and $%.2f a million; --prices sets others", result.Dollars, prices.List, prices.Get, prices.Put)},
	} {
		fmt.Fprintf(&text, "%-9s %s\n", row[0], row[1])
	}
	_, err := fmt.Print(text.String())
	return err
}
