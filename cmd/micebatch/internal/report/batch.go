package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// A Batch is the frame around a job: progress, the summary, metrics.
type Batch struct {
	// UsesUpFailures says that no later run can list the same failed keys. A repeat
	// that is refused must then leave their file alone.
	UsesUpFailures bool
	Command        string // as typed, such as "encode"
	Verb           string // what became of an object, and its JSON field, such as "encoded"
	Word           string // replaces Verb in text for people
	Action         string // replaces "encode" in a dry run's plan
	DryRun         bool
	// Terse leaves out progress and the summary, where standard error is a result.
	Terse bool
	// List, if set, names a JSON field that [List] fills during the run.
	List string
	settings.Reports
	// Destination and Shard tell one job's metrics from another's.
	Destination string
	Shard       engine.Shard
	NoSync      bool
	// Withdrawal, if set, returns the command that removes a private key from the destination.
	Withdrawal func(key string) string
}

// Run runs a job, and returns the error that decides the exit code.
func (c *Console) Run(ctx context.Context, run Batch, options engine.Options, job func(engine.Options) (engine.Summary, error)) error {
	start := time.Now()
	if options.Pool == nil {
		options.Pool, _ = mice.NewPool("", 0, 0) // the defaults cannot be refused
	}
	c.list = resultList{field: run.List}
	progress := c.startProgress(run)
	failed := new(failures)
	options.Strict, options.ForgetFailures = run.Strict, true
	options.Report = func(event engine.Event) {
		progress.observe(event)
		failed.observe(event)
		c.tell(run, event)
	}
	var summary engine.Summary
	var err error
	started := !run.Strict || c.warningCount == 0
	if started {
		summary, err = job(options)
	}
	progress.stop()
	if isUsage(err) && ctx.Err() == nil {
		return err
	}
	if err != nil && ctx.Err() != nil && !errors.Is(err, context.Cause(ctx)) {
		err = context.Cause(ctx)
	}
	result := outcome{run, summary, failed, c.warnings, c.warningCount, time.Since(start), options.Pool.Backend(), errors.Join(err, failed.records.Sort())}
	if run.FailedKeys != "" && !run.DryRun && (err == nil || !run.UsesUpFailures) {
		result.err = errors.Join(result.err, failed.writeKeys(run.FailedKeys, run.NoSync))
	}
	if run.Strict && result.err == nil && result.warningCount > 0 {
		result.err = strictError{result.warnings[0], result.warningCount, started}
	}
	if c.wroteMetrics = true; run.MetricsFile != "" && !run.DryRun {
		result.err = errors.Join(result.err, writeMetrics(result))
	}
	printErr := c.printOutcome(result)
	if err = cmp.Or(result.err, printErr); err == nil && summary.Failed > 0 {
		return errFailures
	}
	return err
}

// A strictError is the failure that --strict makes of warnings.
type strictError struct {
	first   string
	count   int64
	started bool
}

func (e strictError) Error() string {
	text := "--strict makes a failure of this warning: " + e.first
	if e.count > 1 {
		text = fmt.Sprintf("--strict makes a failure of %d warnings, such as: %s", e.count, e.first)
	}
	if !e.started {
		text = "nothing was done: " + text
	}
	return text
}

var actions = map[engine.EventKind]string{
	engine.Done: "encode", engine.Skipped: "skip", engine.Ignored: "ignore", engine.Kept: "keep", engine.Deleted: "delete", engine.Withheld: "withhold",
}

type planStep struct {
	Action string `json:"action"`
	Key    string `json:"key"`
	Reason string `json:"reason"`
}

// deservesWarning reports whether a key was ignored that the user may have wanted.
func deservesWarning(event engine.Event) bool {
	return event.Kind == engine.Ignored && event.Err == nil && event.Reason != "" && event.Reason != string(sources.FolderMarker) && event.Reason != string(sources.MaybeOutput)
}

func (run Batch) aboutSecret(event engine.Event) string {
	switch {
	case event.Key == "":
		return event.Reason
	case run.Withdrawal == nil:
		return event.Key + ": " + event.Reason + "; remove it from SRC, and run with --delete and no filter"
	}
	return event.Key + ": " + event.Reason + "; remove it with: " + run.Withdrawal(event.Key)
}

// tell puts an event into words.
func (c *Console) tell(run Batch, event engine.Event) {
	switch action := actions[event.Kind]; {
	case event.Kind == engine.Failed:
		c.Errorf("error: %s %s: %s", run.Command, event.Key, explain(event.Err))
	case event.Kind == engine.Warning && errors.Is(event.Err, engine.ErrPrivate):
		c.warnOfSecret(run.aboutSecret(event))
	case event.Kind == engine.Warning && event.Key == "":
		c.Warnf("%s", event.Reason)
	case event.Kind == engine.Warning:
		c.Warnf("%s: %s", event.Key, event.Reason)
	case action == "":
	case run.DryRun:
		if event.Kind == engine.Done {
			action = cmp.Or(run.Action, action)
		} else if run.Strict && deservesWarning(event) {
			c.Warnf("ignored %s: %s", event.Key, event.Reason)
		}
		// An error comes back when the results are flushed.
		_ = List(c, planStep{action, AsUTF8(event.Key), event.Reason}, action+"  "+Printable(event.Key)+"  ("+event.Reason+")")
	case event.Kind == engine.Ignored && event.Reason == string(sources.Link):
		c.Warnf("ignored %s: %s; --follow-symlinks reads it", event.Key, event.Reason)
	case deservesWarning(event):
		c.Warnf("ignored %s: %s", event.Key, event.Reason)
	case c.Verbose:
		line := map[engine.EventKind]string{
			engine.Done: cmp.Or(run.Word, run.Verb), engine.Skipped: "skipped", engine.Ignored: "ignored", engine.Kept: "kept", engine.Deleted: "deleted", engine.Withheld: "withheld",
		}[event.Kind] + " " + event.Key
		if event.Reason != "" {
			line += " (" + event.Reason + ")"
		}
		c.Infof("%s", line)
	}
}
