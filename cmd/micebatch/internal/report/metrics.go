package report

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/files"
)

const lastSuccessMetric = "micebatch_last_success_timestamp_seconds"

// Metrics says where a batch's figures go, if anywhere.
type Metrics struct {
	File   string
	Shard  engine.Shard
	NoSync bool
}

// write replaces the metrics file, also after a run that failed.
func (m Metrics) write(o outcome) error {
	labels := fmt.Sprintf("command=%q", o.Command)
	if m.Shard.Count > 0 {
		labels += fmt.Sprintf(",shard=%q", m.Shard.String())
	}
	now, success, lastSuccess := float64(time.Now().Unix()), 0.0, previousSuccess(m.File, o.Command)
	if o.err == nil && o.failed() == 0 {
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
		result("skipped", o.Skipped), result("ignored", o.Ignored), result("deleted", o.Deleted), result("failed", o.failed()))
	gauge("micebatch_read_bytes", "Size of the objects that the last run read.", sample{value: float64(o.BytesIn)})
	gauge("micebatch_written_bytes", "Size of the objects that the last run wrote.", sample{value: float64(o.BytesOut)})
	gauge("micebatch_duration_seconds", "How long the last run took.", sample{value: o.elapsed.Seconds()})
	gauge("micebatch_success", "1 if the last run did all that was asked.", sample{value: success})
	gauge("micebatch_last_run_timestamp_seconds", "When the last run ended.", sample{value: now})
	gauge(lastSuccessMetric, "When a run last did all that was asked; 0 if none has.", sample{value: lastSuccess})
	if err := location.ReplaceFile(m.File, text.String(), m.NoSync); err != nil {
		return fmt.Errorf("--metrics-file %s: %w", m.File, err)
	}
	return nil
}

func previousSuccess(path, command string) float64 {
	file, err := os.OpenFile(path, os.O_RDONLY|files.NoWait, 0)
	if err != nil {
		return 0
	}
	defer file.Close()
	old, _ := io.ReadAll(io.NewSectionReader(file, 0, 64<<10))
	line := regexp.MustCompile(`(?m)^` + lastSuccessMetric + `\{command="` + command + `".*\} (\d+)\s*$`).FindSubmatch(old)
	if line == nil {
		return 0
	}
	seconds, _ := strconv.ParseFloat(string(line[1]), 64)
	return seconds
}
