package bench

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/micebatch/micebatch/internal/units"
)

// Table returns the report for a terminal.
func (r *Report) Table() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n%s %s\n", r.Machine.summary(), r.Machine.Go, r.Machine.Platform)
	headline := r.headline()
	if headline == nil {
		return text.String()
	}
	fmt.Fprintf(&text, "\n%s; median of %d rounds\n", headline[0].title(), len(headline[0].Samples))
	rows := [][]string{{"", "GB/s", "spread", "× serial"}}
	for _, result := range headline {
		rows = append(rows, []string{result.Contender, gigabytes(result.Median), fmt.Sprintf("±%.0f%%", 100*result.Spread), fmt.Sprintf("%.2f", result.Ratio)})
	}
	writeRows(&text, rows)
	for _, job := range groups(r.Results, func(r Result) string { return r.job() }) {
		fmt.Fprintf(&text, "\n%s: GB/s ±%%, and × %s\n", job[0].job(), yardstick(job).Contender)
		writeRows(&text, grid(byWorkload(job)))
	}
	return text.String()
}

// grid has two rows for each workload, and a column for each contender but the
// peers, which follow the serial encoder in the headline.
func grid(workloads [][]Result) [][]string {
	rows := [][]string{{"record", "object", "workers"}}
	for i, rivals := range workloads {
		if rivals[0].Place == inMemory && rivals[0].Operation == digesting {
			rivals = rivals[:1+slices.IndexFunc(rivals, func(r Result) bool { return r.Contender == serialName })]
		}
		w := rivals[0].Workload
		speeds := []string{fmt.Sprint(w.RecordSize), units.ExactSize(w.ObjectSize), fmt.Sprint(w.Workers)}
		ratios := make([]string, len(speeds))
		for _, r := range rivals {
			if i == 0 {
				rows[0] = append(rows[0], r.Contender)
			}
			speeds = append(speeds, fmt.Sprintf("%s±%.0f", gigabytes(r.Median), 100*r.Spread))
			ratios = append(ratios, fmt.Sprintf("%.2f×", r.Ratio))
		}
		rows = append(rows, speeds, ratios)
	}
	return rows
}

func writeRows(text *strings.Builder, rows [][]string) {
	table := tabwriter.NewWriter(text, 0, 0, 1, ' ', tabwriter.AlignRight)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t")+"\t")
	}
	_ = table.Flush() // a Builder takes all
}

// Benchstat returns every sample in the format of go test -bench.
func (r *Report) Benchstat() string {
	var text strings.Builder
	goos, goarch, _ := strings.Cut(r.Machine.Platform, "/")
	fmt.Fprintf(&text, "goos: %s\ngoarch: %s\npkg: micebatch\ncpu: %s\n", goos, goarch, r.Machine.CPU)
	for _, result := range r.Results {
		name := fmt.Sprintf("BenchmarkMICE/place=%s/op=%s/record=%d/object=%s/workers=%d/with=%s", result.Place, result.Operation,
			result.RecordSize, units.ExactSize(result.ObjectSize), result.Workers, strings.Join(strings.Fields(result.Contender), "_"))
		for _, speed := range result.Samples {
			fmt.Fprintf(&text, "%s-%d\t%d\t%.0f ns/op\t%.2f MB/s\n", name, r.Machine.Cores, result.Objects, 1e9*float64(result.ObjectSize)/speed, speed/1e6)
		}
	}
	return text.String()
}
