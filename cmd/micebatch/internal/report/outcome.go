package report

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/units"
)

// An outcome is how a batch ended.
type outcome struct {
	Batch
	engine.Summary
	failures     *failures
	warnings     []string
	warningCount int64
	elapsed      time.Duration
	backend      string
	err          error
}

func (o outcome) objects() int64 { return o.Done + o.Skipped + o.Failed }

// A resultList streams a list into the JSON result, ahead of the other fields, so
// that millions of items need no memory.
type resultList struct {
	field   string
	pending string // held back until it is known whether a comma follows
}

// List prints one item of a result: as JSON, or else as the line.
func List[T any](c *Console, item T, line string) error {
	if !c.JSON {
		return c.Result(line)
	}
	previous := c.list.pending + ","
	if c.list.pending == "" {
		previous = `{"` + c.list.field + `":[`
	}
	c.list.pending = toJSON(item)
	return c.Result(previous)
}

// opening returns the start of the JSON result, or what is left of it.
func (l resultList) opening() string {
	switch {
	case l.field == "":
		return "{"
	case l.pending == "":
		return `{"` + l.field + `":[],`
	}
	return l.pending + "],"
}

type jsonFailure struct {
	Key   string `json:"key"`
	Error string `json:"error"`
}

type jsonOutcome struct {
	Skipped  int64   `json:"skipped"`
	Ignored  int64   `json:"ignored"`
	Deleted  int64   `json:"deleted"`
	Failed   int64   `json:"failed"`
	BytesIn  int64   `json:"bytes_in"`
	BytesOut int64   `json:"bytes_out"`
	Seconds  float64 `json:"seconds"`
	Backend  string  `json:"backend"`
}

// jsonEnding has the fields that follow the failures.
type jsonEnding struct {
	DryRun   bool     `json:"dry_run,omitempty"`
	Error    string   `json:"error,omitempty"`
	Compared int64    `json:"compared"`
	Withheld int64    `json:"withheld,omitempty"`
	Warnings []string `json:"warnings"`
}

func (o outcome) writeJSON(out *bufio.Writer) error {
	counts := toJSON(jsonOutcome{o.Skipped, o.Ignored, o.Deleted, o.Failed, o.BytesIn, o.BytesOut, o.elapsed.Seconds(), o.backend})
	fmt.Fprintf(out, `"objects":%d,%q:%d,%s,"failures":[`, o.objects(), o.Verb, o.Done, counts[1:len(counts)-1])
	comma := ""
	err := o.failures.each(func(key, message string) {
		if message != "" {
			fmt.Fprint(out, comma, toJSON(jsonFailure{AsUTF8(key), AsUTF8(message)}))
			comma = ","
		}
	})
	ending := jsonEnding{DryRun: o.DryRun, Compared: o.Compared, Withheld: o.Withheld, Warnings: append([]string{}, o.warnings...)}
	if more := o.warningCount - int64(len(o.warnings)); more > 0 {
		ending.Warnings = append(ending.Warnings, fmt.Sprintf("and %d more", more))
	}
	if o.err != nil {
		ending.Error = AsUTF8(explain(o.err))
	}
	fmt.Fprintf(out, "],%s\n", toJSON(ending)[1:])
	return err
}

func (c *Console) printOutcome(o outcome) error {
	err := c.flush()
	if c.JSON {
		out := bufio.NewWriter(os.Stdout)
		fmt.Fprint(out, c.list.opening())
		err = cmp.Or(err, o.writeJSON(out), out.Flush())
	}
	if err != nil {
		err = fmt.Errorf("write the result: %w", err)
	}
	neverStarted := o.err != nil && o.objects()+o.Ignored+o.Deleted == 0
	if c.Quiet || o.Terse || neverStarted {
		return err
	}
	switch sentence := o.sentence(); o.warningCount {
	case 0:
		c.Errorf("%s", sentence)
	case 1:
		c.Errorf("%s, with 1 warning", sentence)
	default:
		c.Errorf("%s, with %d warnings", sentence, o.warningCount)
	}
	return cmp.Or(err, o.failures.each(func(key, message string) {
		if message != "" {
			c.Errorf("  failed %s: %s", key, message)
		}
	}))
}

func (o outcome) sentence() string {
	counts := []string{fmt.Sprintf("%d %s", o.Done, cmp.Or(o.Word, o.Verb))}
	for _, part := range []struct {
		count int64
		word  string
	}{{o.Skipped, "unchanged"}, {o.Ignored, "ignored"}, {o.Deleted, "deleted"}, {o.Failed, "failed"}, {o.Withheld, "withheld"}} {
		if part.count > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", part.count, part.word))
		}
	}
	text := strings.Join(counts, ", ")
	if o.DryRun {
		return "dry run, nothing written: " + text
	}
	seconds := o.elapsed.Seconds()
	if o.BytesIn == 0 {
		return fmt.Sprintf("%s in %.2f s", text, seconds)
	}
	return fmt.Sprintf("%s: %s in %.2f s (%s/s, %s)", text, units.Size(o.BytesIn), seconds,
		units.Size(int64(float64(o.BytesIn)/max(seconds, 1e-6))), o.backend)
}
