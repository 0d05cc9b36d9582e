package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/units"
)

// An outcome is how a batch ended.
type outcome struct {
	Batch
	engine.Summary
	elapsed time.Duration
	backend string
	err     error
}

func (o outcome) failed() int64  { return int64(len(o.Failures)) }
func (o outcome) objects() int64 { return o.Done + o.Skipped + o.failed() }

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
	Skipped  int64         `json:"skipped"`
	Ignored  int64         `json:"ignored"`
	Deleted  int64         `json:"deleted"`
	Failed   int64         `json:"failed"`
	BytesIn  int64         `json:"bytes_in"`
	BytesOut int64         `json:"bytes_out"`
	Seconds  float64       `json:"seconds"`
	Backend  string        `json:"backend"`
	Failures []jsonFailure `json:"failures"`
	DryRun   bool          `json:"dry_run,omitempty"`
	Error    string        `json:"error,omitempty"`
}

func (o outcome) jsonFields() string {
	rest := jsonOutcome{
		Skipped: o.Skipped, Ignored: o.Ignored, Deleted: o.Deleted, Failed: o.failed(), BytesIn: o.BytesIn, BytesOut: o.BytesOut,
		Seconds: o.elapsed.Seconds(), Backend: o.backend, Failures: []jsonFailure{}, DryRun: o.DryRun,
	}
	for _, f := range o.Failures {
		rest.Failures = append(rest.Failures, jsonFailure{AsUTF8(f.Key), AsUTF8(explain(f.Err))})
	}
	if o.err != nil {
		rest.Error = AsUTF8(explain(o.err))
	}
	return fmt.Sprintf(`"objects":%d,%q:%d,%s`, o.objects(), o.Verb, o.Done, toJSON(rest)[1:])
}

func (c *Console) printOutcome(o outcome) error {
	if c.JSON {
		_ = c.Result(c.list.opening() + o.jsonFields()) // flush repeats an error
	}
	err := c.flush()
	if err != nil {
		err = fmt.Errorf("write the result: %w", err)
	}
	neverStarted := o.err != nil && o.objects()+o.Ignored+o.Deleted == 0
	if c.Quiet || o.Terse || neverStarted {
		return err
	}
	c.Errorf("%s", o.sentence())
	for _, f := range o.Failures {
		c.Errorf("  failed %s: %s", f.Key, explain(f.Err))
	}
	return err
}

func (o outcome) sentence() string {
	counts := []string{fmt.Sprintf("%d %s", o.Done, cmp.Or(o.Word, o.Verb))}
	for _, part := range []struct {
		count int64
		word  string
	}{{o.Skipped, "unchanged"}, {o.Ignored, "ignored"}, {o.Deleted, "deleted"}, {o.failed(), "failed"}} {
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
