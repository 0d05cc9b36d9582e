package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// An EncodeJob brings a destination up to date with a source. A destination inside
// the source is left out of it; any other overlap is refused.
type EncodeJob struct {
	Options
	Source sources.Source
	// Reencode, if set, replaces Source. Each object is checked against its old
	// proof while it is written in the new format.
	Reencode    *Encoded
	Selection   Selection
	Destination Destination
	Format      Format

	// CacheControl, if set, replaces that header.
	CacheControl string
	// SinkSettings describes the sink's options that shape stored objects. When it
	// changes, they are made again.
	SinkSettings string
	// SinglePass reads each object once, even if its digest then comes too late for
	// the sink to store.
	SinglePass bool

	// Force also encodes the objects that have not changed.
	Force bool
	// DryRun reports what would be done, and writes nothing.
	DryRun bool
	// Delete removes the selected objects whose source is gone.
	Delete bool
	// MaxDelete returns the most deletions allowed among so many entries, in all
	// shards together. Nil allows half.
	MaxDelete func(entries int64) int64
	// Unsign lets a run without a key write to a signed destination.
	Unsign bool
	// DropUntrusted lets a signing run drop the entries that it can neither trust
	// nor make again. Their objects stay.
	DropUntrusted bool

	// RunID, in a shard, must be that of the shards it is merged with.
	RunID string
	// CheckpointInterval is 3 seconds if zero.
	CheckpointInterval time.Duration
}

// Encode runs the job. It skips objects that have not changed, goes on where an
// interrupted run stopped, and replaces the manifest last. A shard leaves that
// to [Merge].
func Encode(ctx context.Context, job EncodeJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		source, err := job.prepare(b)
		if err != nil {
			return err
		}
		run := func() error {
			account, err := b.openLedger(job.Destination, job.Selection.Shard, job.Format.SignKey, job.Unsign)
			if err != nil {
				return err
			}
			planner := job.planner(b, source, account)
			if account.Untrusted && !job.DropUntrusted {
				if err := refuseDropping(planner); err != nil {
					return err
				}
			}
			return job.run(b, planner, account)
		}
		if job.DryRun {
			return run()
		}
		return b.locked(job.Destination.Sink, job.Selection.Shard, run)
	})
}

// prepare fills in the job's defaults, and refuses one that would harm its source.
// Each pass over the items lists the source anew.
func (job *EncodeJob) prepare(b *batch) (_ items, err error) {
	if job.Selection, err = job.Selection.normalized(); err != nil {
		return nil, err
	}
	if job.Format, err = job.Format.normalized(); err != nil {
		return nil, err
	}
	if job.Reencode != nil {
		job.Source = job.Reencode.Source
		file, err := b.openApart(*job.Reencode, job.Destination.Store)
		return b.listEncoded(job.Source, file, job.Selection.Keys), err
	}
	if err := refuseOverlap(sourcePlace(job.Source, job.Selection), job.Destination.place()); err != nil {
		return nil, err
	}
	store, name, _ := job.Destination.manifestPlace()
	if job.Source, err = b.openSource(job.Source, job.Selection, job.Destination.place(), store.place().of(name)); err != nil {
		return nil, err
	}
	if !job.Selection.Lone {
		var found bool
		if found, err = b.exists(job.Source, manifest.Name); found {
			err = fmt.Errorf("%w: the source has a %s, so it is the output of an earlier run", ErrAlreadyEncoded, manifest.Name)
		}
	}
	return b.list(job.Source, job.Selection.Keys), err
}

// A planner decides on every key, each time from new listings.
type planner func(emit func(plan.Step) error) (plan.Tally, error)

func (job *EncodeJob) planner(b *batch, source items, account *ledger.Ledger) planner {
	selection, fingerprint := job.Selection, job.fingerprint()
	ownKeys := slices.DeleteFunc(slices.Clone(selection.Keys), func(key string) bool { return !selection.Shard.owns(key) })
	rules := plan.Rules{
		Filters: selection.filters, Owns: selection.Shard.owns, Reserved: job.Destination.reserved(),
		Named: selection.Keys != nil, Delete: job.Delete && !selection.Lone, Force: job.Force,
		SameSettings: func(old *manifest.Entry) bool { return old.Settings == fingerprint && job.Format.describes(old) },
	}
	return func(emit func(plan.Step) error) (plan.Tally, error) {
		return rules.Plan(b.ctx, source, account.Entries(), b.list(job.Destination.Source, ownKeys), emit)
	}
}

// refuseDropping plans the run in silence, to see whether it would make again
// every entry that it cannot trust.
func refuseDropping(steps planner) error {
	var count int64
	var example string
	_, err := steps(func(step plan.Step) error {
		if step.Action == plan.Settle && step.Old.Digest == "" && !step.Doomed {
			count, example = count+1, step.Key
		}
		return nil
	})
	if count > 0 && err == nil {
		err = fmt.Errorf("%w: %d are not selected or have no source, such as %q", ErrUntrusted, count, example)
	}
	return err
}

func (job *EncodeJob) run(b *batch, steps planner, account *ledger.Ledger) error {
	x := &executor{batch: b, maker: job.maker(b), keeper: keeper{b, account, job.Destination}, dryRun: job.DryRun, awaitsDeletions: job.Delete}
	var complete bool
	work := func() error {
		var tally plan.Tally
		err := x.execute(func(emit func(plan.Step) error) (err error) {
			tally, err = steps(emit)
			return err
		})
		if err != nil || b.stopped() {
			return err
		}
		complete = true
		if err = job.refuseDeleting(b, tally); err == nil {
			err = x.keeper.deleteDoomed(tally, job.DryRun)
		}
		return errors.Join(err, x.retryBlocked())
	}
	if job.DryRun {
		return work()
	}
	if err := account.Begin(); err != nil {
		return err
	}
	err := account.Flushing(cmp.Or(max(job.CheckpointInterval, 0), 3*time.Second), func(err error) { b.warnOrStop("", err) }, work)
	if errors.Is(context.Cause(b.ctx), sinks.ErrUnavailable) {
		return err
	}
	return errors.Join(err, account.Finish(complete && !b.stopped(), manifest.Checkpoint{Settings: job.shardSettings(), RunID: job.RunID}))
}

func (job *EncodeJob) shardSettings() string {
	settings := fmt.Sprintf("draft %s, record size %d", job.Format.Draft, job.Format.RecordSize)
	if fingerprint := job.fingerprint(); fingerprint != "" {
		settings += ", other settings " + fingerprint
	}
	return settings
}
