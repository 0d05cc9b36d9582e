package bench

import (
	"cmp"
	"fmt"
	"html"
	"slices"
	"strings"
)

const (
	chartWidth                   = 760
	barsLeft, barsWidth, barsTop = 190, 440, 76
	rowHeight, barHeight         = 28, 18
)

// The chart has its own background, so it stays readable on a page whose theme is
// not the browser's.
const chartStyle = `<style>
text { font: 14px system-ui, -apple-system, "Segoe UI", "DejaVu Sans", sans-serif; fill: #1f2328 }
.title { font-size: 16px; font-weight: 600 } .note { font-size: 12px; fill: #59636e }
.card { fill: #fff; stroke: #d1d9e0 } .ours { fill: #0969da } .baseline { fill: #8c959f }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .note { fill: #9ea7b3 }
  .card { fill: #0d1117; stroke: #3d444d } .ours { fill: #4493f8 } .baseline { fill: #6e7681 }
}
</style>
`

// SVG returns a bar chart of the first comparison.
func (r *Report) SVG() string {
	bars := r.bars()
	height := barsTop + rowHeight*len(bars) + 36
	title := "MICE proofs, GB/s"
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img">`+"\n", chartWidth, height)
	fmt.Fprintf(&svg, "<title>%s</title>\n%s", title, chartStyle)
	fmt.Fprintf(&svg, `<rect class="card" x="0.5" y="0.5" width="%d" height="%d" rx="8"/>`+"\n", chartWidth-1, height-1)
	write := func(x, y int, attributes, text string) {
		fmt.Fprintf(&svg, `<text x="%d" y="%d"%s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
	}
	write(20, 32, ` class="title"`, title+", and times the serial crypto/sha256 encoder")
	if headline := r.headline(); headline != nil {
		workload := headline[0].title()
		if len(bars) > len(headline) {
			workload += " unless noted"
		}
		write(20, 54, ` class="note"`, fmt.Sprintf("%s; median of %d rounds. Baselines are grey.", workload, len(headline[0].Samples)))
	}
	for i, bar := range bars {
		y, width, class := barsTop+i*rowHeight, max(1, int(barsWidth*bar.Median/bars[0].Median)), "ours"
		if bar.Baseline {
			class = "baseline"
		}
		write(barsLeft-10, y+14, ` text-anchor="end"`, bar.Contender)
		fmt.Fprintf(&svg, `<rect class="%s" x="%d" y="%d" width="%d" height="%d" rx="2"/>`+"\n", class, barsLeft, y, width, barHeight)
		write(barsLeft+width+8, y+14, "", fmt.Sprintf("%s (%.1f×)", gigabytes(bar.Median), bar.Ratio))
	}
	write(20, height-16, ` class="note"`, r.Machine.summary())
	return svg.String() + "</svg>\n"
}

// bars returns the headline, and its first contender on more workers, fastest first.
func (r *Report) bars() []Result {
	headline := r.headline()
	bars := slices.Clone(headline)
	for _, result := range r.Results {
		same := result.Workload
		same.Workers, same.Objects = headline[0].Workers, headline[0].Objects
		if same == headline[0].Workload && result.Contender == headline[0].Contender && result.Workers != same.Workers {
			result.Contender += ", " + plural(result.Workers, "worker")
			bars = append(bars, result)
		}
	}
	slices.SortStableFunc(bars, func(a, b Result) int { return cmp.Compare(b.Median, a.Median) })
	return bars
}
