// Package update brings a destination up to date with a source. Start reading at [Run].
package update

import (
	"context"
	"errors"
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// A Job is a run of encode whose options have been checked. The engine documents them.
type Job struct {
	// Encoder has the source, and how its objects are encoded.
	Encoder *object.Encoder
	// Items lists the source.
	Items plan.Items
	// SourceIsPartial says that Items are the manifest of a run that stopped early.
	SourceIsPartial bool
	Selection       listing.Selection
	Destination     store.Destination
	Reserved        guard.Reserved
	Last            LastKeys

	Force, DryRun, Overwrite bool
	Delete                   bool
	MaxDelete                guard.DeletionLimit
	Retention                plan.Retention
	Unsign, DropUntrusted    bool

	RunID              string
	CheckpointInterval time.Duration
	Changes            func(manifest.Entries) error
}

func (job Job) retains() bool { return job.Delete && job.Retention.ForNs > 0 }

// Run takes a job through its stages. A key that fails does not end the run, but after
// it no key that goes last is written, and nothing is deleted.
func Run(b *batch.Batch, job Job) error {
	failedKeys := watchFailures(b, job.Selection.Shard)
	planner := newPlanner(b, job)
	strangers := guard.NewStrangerCheck(b, job.Destination, job.Encoder)

	// Refuse.
	if err := refuseFirstRun(b, job, planner, strangers); err != nil {
		return err
	}
	if job.DryRun {
		return dryRun(b, job, planner, strangers)
	}
	unlock, err := batch.Lock(b, job.Destination.Sink, job.Selection.Shard)
	if err != nil {
		return err
	}
	defer unlock()

	// Load.
	journal, err := load(b, job, planner, strangers)
	if err == nil {
		err = journal.ledger.Begin()
	}
	if err != nil {
		return err
	}
	stopCheckpoints := journal.ledger.FlushRegularly(job.CheckpointInterval, func(err error) { b.WarnOrStop("", err) })
	writer := newWriter(b, job, journal, strangers)

	// Plan and write, side by side.
	var planned firstPass
	lateTasks, nameConflicts, err := writer.writeAllButLast(func(admit func(*task)) (err error) {
		planned, err = planner.planFirstPass(journal, admit)
		return err
	})
	sawEveryKey := err == nil
	// A new key may need a name that an old object still has, so a few deletions come early.
	deleter := newDeleter(b, job, journal, planned.totals)
	err = errors.Join(err, retryBlocked(writer, nameConflicts, deleter, err))

	// Pages last, and after them the keys that the user named to go last.
	for _, current := range []turn{pageTurn, finalTurn} {
		nameConflicts, lastErr := writer.writeLast(planner.lastTasks(journal, lateTasks, current, planned.overflow), allIsWell(b, err))
		sawEveryKey, err = sawEveryKey && lastErr == nil, errors.Join(err, lastErr)
		err = errors.Join(err, retryBlocked(writer, nameConflicts, deleter, err))
	}

	// Delete.
	if sawEveryKey && !b.Stopped() {
		err = errors.Join(err, deleteGone(deleter, job, planned.totals, allIsWell(b, err)))
	}

	// Finish.
	stopCheckpoints()
	return errors.Join(err, finish(b, job, journal.ledger, planned.totals, failedKeys, sawEveryKey, err))
}

// allIsWell reports whether nothing has gone wrong so far, given the stages' error.
func allIsWell(b *batch.Batch, err error) bool { return err == nil && !b.Stopped() && !b.HasFailed() }

func refuseFirstRun(b *batch.Batch, job Job, planner planner, strangers *guard.StrangerCheck) error {
	if job.Overwrite {
		return nil
	}
	return guard.FirstRun{
		Source: job.Encoder.Source, Selection: job.Selection, Destination: job.Destination, Reserved: job.Reserved,
		Strangers: strangers, Planner: planner.silentPlanFrom, ReportsEachKey: job.DryRun,
	}.Refuse(b)
}

// load opens the ledger, and refuses a run that would lose its signature or its entries.
func load(b *batch.Batch, job Job, planner planner, strangers *guard.StrangerCheck) (journal, error) {
	j, err := openJournal(b, job.Destination, job.Selection.Shard, job.Encoder.Format.SignKey, job.Unsign, strangers)
	if err != nil || !j.ledger.Untrusted {
		return j, err
	}
	if job.DropUntrusted {
		j.dropsUntrusted = true
		return j, nil
	}
	totals, err := guard.RefuseDroppingUntrusted(planner.silentPlanFrom(j.ledger))
	if err != nil || job.DryRun { // a dry run goes on, to show the deletions
		return j, err
	}
	return j, planner.refuseDeletions(j.ledger, totals)
}

// finish replaces the manifest, or leaves checkpoints if the run is not complete.
func finish(b *batch.Batch, job Job, l *ledger.Ledger, totals plan.Totals, failed *failedKeys, sawEveryKey bool, runErr error) error {
	if errors.Is(context.Cause(b.Ctx), sinks.ErrUnavailable) {
		return nil // nothing can be written, and the batch returns that cause
	}
	return l.Finish(ledger.Outcome{
		Complete: sawEveryKey && !b.Stopped(), Failed: runErr != nil || b.HasFailed(), Changes: job.Changes, SourceIsPartial: job.SourceIsPartial,
		Header: shardHeader(b, job, l, totals, failed.count), FailedKeys: failed.sortedIn(job.Selection.Shard),
	})
}
