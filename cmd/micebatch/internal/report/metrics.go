package report

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/internal/files"
)

const lastSuccessMetric = "micebatch_last_success_timestamp_seconds"

var labelEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// writeMetrics replaces the metrics file, also after a run that failed.
func writeMetrics(o outcome) error {
	labels := fmt.Sprintf("command=%q", o.Command)
	if o.Destination != "" {
		labels += `,destination="` + labelEscaper.Replace(AsUTF8(o.Destination)) + `"`
	}
	if o.Shard.Count > 0 {
		labels += fmt.Sprintf(",shard=%q", o.Shard.String())
	}
	now, success, lastSuccess := float64(time.Now().Unix()), 0.0, previousSuccess(o.MetricsFile, o.Command)
	if o.err == nil && o.Failed == 0 {
		success, lastSuccess = 1, now
	}
	type sample struct {
		label string
		value float64
	}
	var text strings.Builder
	gauge := func(name, help string, samples ...sample) {
		fmt.Fprintf(&text, "# HELP %s %s\n# TYPE %s gauge\n", name, help, name)
		for _, s := range samples {
			fmt.Fprintf(&text, "%s{%s%s} %s\n", name, labels, s.label, strconv.FormatFloat(s.value, 'f', -1, 64))
		}
	}
	result := func(name string, count int64) sample { return sample{fmt.Sprintf(",result=%q", name), float64(count)} }
	gauge("micebatch_objects", "Objects in the last run, by what became of them.", result(o.Verb, o.Done),
		result("skipped", o.Skipped), result("ignored", o.Ignored), result("deleted", o.Deleted), result("failed", o.Failed))
	gauge("micebatch_warnings", "Warnings in the last run.", sample{value: float64(o.warningCount)})
	gauge("micebatch_read_bytes", "Size of the objects that the last run read.", sample{value: float64(o.BytesIn)})
	gauge("micebatch_written_bytes", "Size of the objects that the last run wrote.", sample{value: float64(o.BytesOut)})
	gauge("micebatch_duration_seconds", "How long the last run took.", sample{value: o.elapsed.Seconds()})
	gauge("micebatch_success", "1 if the last run did all that was asked.", sample{value: success})
	gauge("micebatch_last_run_timestamp_seconds", "When the last run ended.", sample{value: now})
	gauge(lastSuccessMetric, "When a run last did all that was asked; 0 if none has.", sample{value: lastSuccess})
	if err := location.ReplaceFile(o.MetricsFile, text.String(), o.NoSync); err != nil {
		return fmt.Errorf("--metrics-file %s: %w", o.MetricsFile, err)
	}
	return nil
}

var (
	successLine = regexp.MustCompile(`(?m)^(micebatch_success\{.*\}) \d+`)
	lastRunLine = regexp.MustCompile(`(?m)^(micebatch_last_run_timestamp_seconds\{.*\}) \d+`)
)

// MarkFailure tells a monitor of a run that ended before it had figures. It keeps
// the series of the run before, since the arguments may not have been understood.
func (c *Console) MarkFailure(run Batch, cause error) {
	if c.wroteMetrics || run.MetricsFile == "" || errors.Is(cause, location.ErrOutput) && !successLine.Match(readMetrics(run.MetricsFile)) {
		return
	}
	var err error
	if old := readMetrics(run.MetricsFile); successLine.Match(old) {
		marked := lastRunLine.ReplaceAll(successLine.ReplaceAll(old, []byte("$1 0")), fmt.Appendf(nil, "$1 %d", time.Now().Unix()))
		err = location.ReplaceFile(run.MetricsFile, string(marked), false)
	} else if _, statErr := os.Lstat(run.MetricsFile); errors.Is(statErr, fs.ErrNotExist) {
		err = writeMetrics(outcome{Batch: run, err: cause})
	}
	if err != nil {
		c.Errorf("micebatch: %v", err)
	}
}

func readMetrics(path string) []byte {
	file, err := os.OpenFile(path, os.O_RDONLY|files.NoWait, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	text, _ := io.ReadAll(io.NewSectionReader(file, 0, 1<<20))
	return text
}

func previousSuccess(path, command string) float64 {
	line := regexp.MustCompile(`(?m)^` + lastSuccessMetric + `\{command="` + command + `".*\} (\d+)\s*$`).FindSubmatch(readMetrics(path))
	if line == nil {
		return 0
	}
	seconds, _ := strconv.ParseFloat(string(line[1]), 64)
	return seconds
}
