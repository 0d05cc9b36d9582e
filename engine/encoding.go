package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// An encoding is a job that has passed its checks.
type encoding struct {
	b      *batch
	job    *EncodeJob
	source items // each pass lists it anew
	rules  plan.Rules
	maker  *maker
	owner  *owner
	order  *order
}

// prepare fills in the job's defaults, and refuses one that would harm its source.
func (job *EncodeJob) prepare(b *batch) (_ *encoding, err error) {
	e, hasRecordSize := &encoding{b: b, job: job}, job.Format.RecordSize != 0
	if job.Selection, err = job.Selection.normalized(); err != nil {
		return nil, err
	}
	if job.Format, err = job.Format.normalized(); err != nil {
		return nil, err
	}
	inUse := localPlaces(job.Protect)
	if job.Reencode != nil {
		inUse = append(inUse, job.Reencode.manifestFile())
		e.source, err = job.openEncoded(b, hasRecordSize)
	} else {
		e.source, err = job.openPlain(b)
	}
	if err != nil {
		return nil, err
	}
	if e.maker, err = job.maker(b); err != nil {
		return nil, err
	}
	e.owner = &owner{b: b, held: job.Destination.Source, maker: e.maker}
	e.rules = plan.Rules{
		Filters: job.Selection.filters, Owns: job.Selection.Shard.owns, Reserved: job.Destination.reserved(inUse...),
		Settings: e.maker.judgeSettings, Root: e.maker.root, Named: job.Selection.isNamed(),
		RealFolders: job.Destination.place().isLocal() && !placeOf(job.Source).isLocal(),
		Probe:       b.prober(job.Destination.Source, job.Selection),
		Delete:      job.Delete && !job.Selection.Lone, Force: job.Force,
	}
	e.order, err = newOrder(job, e.maker)
	return e, err
}

func (job *EncodeJob) openPlain(b *batch) (_ items, err error) {
	if err := refuseOverlap(sourcePlace(job.Source, job.Selection), job.Destination.place()); err != nil {
		return nil, err
	}
	if job.Source, err = b.openSource(job.Source, job.Selection, job.Destination.place(), job.Destination.manifestFile()); err != nil {
		return nil, err
	}
	return b.list(job.Source, job.Selection.KeyList), b.refuseEncoded(job.Source, job.Selection)
}

func (job *EncodeJob) openEncoded(b *batch, hasRecordSize bool) (items, error) {
	job.Source = job.Reencode.Source
	file, err := b.openApart(*job.Reencode, job.Destination.Store)
	if err != nil {
		return nil, err
	}
	if job.Reencode.manifestFile().is(job.Destination.manifestFile()) {
		return nil, fmt.Errorf("%w: SRC and DST have the same manifest", ErrOverlap)
	}
	b.warnOfFallbacks(file, job, hasRecordSize)
	return b.listEncoded(job.Source, file, job.Selection.KeyList), nil
}

func (e *encoding) openLedger() (*ledger.Ledger, error) {
	return e.b.openLedger(e.job.Destination, e.job.Selection.Shard, e.job.Format.SignKey, e.job.Unsign)
}

// plan decides on every key, each time from new listings. observe may be nil.
func (e *encoding) plan(account *ledger.Ledger, observe func(key string), emit func(plan.Step) error) (plan.Tally, error) {
	rules := e.rules
	rules.Observe = observe
	return rules.Plan(e.b.ctx, e.source, account.Entries(), e.b.list(e.job.Destination.Source, e.job.Selection.ownKeys()), emit)
}

func (e *encoding) run() error {
	b, job := e.b, e.job
	account, err := e.openLedger()
	if err != nil {
		return err
	}
	dropsUntrusted := account.Untrusted && job.DropUntrusted
	if account.Untrusted && !dropsUntrusted {
		if err := e.refuseDropping(account); err != nil {
			return err
		}
	}
	r := &run{encoding: e, keeper: keeper{b, account, job.Destination, e.owner, dropsUntrusted}}
	if job.DryRun {
		return r.rehearse()
	}
	if err := account.Begin(); err != nil {
		return err
	}
	err = account.FlushDuring(cmp.Or(max(job.CheckpointInterval, 0), 3*time.Second), func(err error) { b.warnOrStop("", err) }, r.perform)
	if errors.Is(context.Cause(b.ctx), sinks.ErrUnavailable) {
		return err
	}
	return errors.Join(err, account.Finish(ledger.Outcome{
		Complete: r.complete && !b.stopped(), Failed: err != nil || b.hasFailed(), Changes: job.Changes,
		Header: manifest.Checkpoint{Settings: e.shardSettings(), RunID: job.RunID, Failed: b.hasFailed()},
	}))
}

func (e *encoding) shardSettings() string {
	settings := fmt.Sprintf("draft %s, record size %d", e.job.Format.Draft, e.job.Format.RecordSize)
	if fingerprint := e.job.fingerprint(e.job.CacheControl); fingerprint != "" {
		settings += ", other settings " + fingerprint
	}
	if e.maker.recipes.ID != "" {
		settings += ", compression and rules " + e.maker.recipes.ID
	}
	return settings
}
