package engine

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"iter"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/cut"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/sharding"
	"github.com/micebatch/micebatch/engine/internal/shardplan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
)

// ErrPlan means that a plan is damaged, or was made for another job.
var ErrPlan = shardplan.ErrRefused

// MaxPlannedShards is the most that a plan can have.
const MaxPlannedShards = shardplan.MaxShards

// A PlanJob cuts the keys of a job into ranges of about equal cost, one for each shard.
type PlanJob struct {
	// EncodeJob is the shards' job, without a Shard and a Plan. They must have the same
	// locations, selection, format and compression.
	EncodeJob
	Shards int
	// Inventory, if set, replaces the listing. It yields the keys and sizes of the source's
	// objects in any order, and is run twice. If it is out of date, only the balance suffers.
	Inventory iter.Seq2[sources.Object, error]
	// Observe, if set, gets the size of each selected object.
	Observe func(size int64)
	// Progress, if set, is told how far a stage has come. A total of 0 is not known yet.
	Progress func(stage string, done, total int64)
}

// A Plan gives each shard a range of keys, so that it lists and reads only its share.
// It has bounds and no keys, so it stays correct however the source changes.
type Plan struct{ content *shardplan.Plan }

// A PlannedShard is what a shard's range held when the plan was made.
type PlannedShard struct {
	Objects, Bytes int64
	// Cost, in bytes, adds a fixed cost for each object. It is what the plan evens out.
	Cost int64
}

// Shards returns one for each index.
func (p *Plan) Shards() (shards []PlannedShard) {
	for _, shard := range p.content.Shards {
		shards = append(shards, PlannedShard{shard.Objects, shard.Bytes, cut.Part(shard).Cost()})
	}
	return shards
}

// ParsePlan reads a file that [MakePlan] returned. The job that uses it checks its signature.
func ParsePlan(file []byte) (*Plan, error) {
	content, err := shardplan.Parse(file)
	if err != nil {
		return nil, err
	}
	return &Plan{content}, nil
}

// MakePlan runs the job, and returns the plan's file, which is signed if the job has a key.
// It lists the source once, or reads its manifest, and writes nothing.
func MakePlan(ctx context.Context, job PlanJob) (file []byte, err error) {
	run := func(b *batch.Batch) error {
		checked, err := job.checked(b)
		if err != nil {
			return err
		}
		made, err := sharding.Plan(b, checked)
		if err == nil {
			file, err = made.Marshal(job.Format.SignKey)
		}
		return err
	}
	if _, err = job.run(ctx, run); errors.Is(err, sources.ErrListAgain) {
		_, err = job.run(ctx, run)
	}
	return file, err
}

func (job PlanJob) checked(b *batch.Batch) (checked sharding.Job, err error) {
	checked = sharding.Job{
		Shards: job.Shards, Inventory: job.Inventory, Destination: job.Destination.internal(), SignedBy: job.signedBy(),
		Observe: job.Observe, Progress: job.Progress,
	}
	if checked.Observe == nil {
		checked.Observe = func(int64) {}
	}
	if checked.Progress == nil {
		checked.Progress = func(string, int64, int64) {}
	}
	if checked.Selection, err = job.Selection.checked(); err != nil {
		return checked, err
	}
	switch {
	case job.Shards < 1 || job.Shards > MaxPlannedShards:
		return checked, fmt.Errorf("a plan has from 1 to %d shards, not %d", MaxPlannedShards, job.Shards)
	case job.Selection.Shard != Shard{} || job.Plan != nil:
		return checked, errors.New("a plan is made for the whole job, not for one of its shards")
	case checked.Selection.IsLone():
		return checked, errors.New("the source is one object, and a plan needs a folder or prefix")
	case job.Inventory != nil && checked.Selection.IsNamed():
		return checked, errors.New("an inventory replaces the listing, and named keys are not listed")
	}
	if checked.Described, err = job.describe(checked.Selection); err != nil {
		return checked, err
	}
	if job.Reencode == nil {
		checked.Source, err = openPlainSource(b, job.Source, checked.Selection, checked.Destination)
		return checked, err
	}
	checked.Reencode, checked.Source = new(job.Reencode.internal()), job.Reencode.Source
	return checked, guard.RefuseOverlap(checked.Reencode.Place(), checked.Destination.Place())
}

func (job EncodeJob) signedBy() *ecdsa.PublicKey {
	if job.Format.SignKey == nil {
		return nil
	}
	return &job.Format.SignKey.PublicKey
}

// describe returns what a plan and its shards must agree on.
func (job EncodeJob) describe(selection listing.Selection) (shardplan.Job, error) {
	format, err := object.Format(job.Format).Checked()
	described := shardplan.Job{
		Source: store.PlaceOf(job.Source).String(), Destination: job.Destination.internal().Place().String(), Selection: selection.Description,
		Settings: fmt.Sprintf("draft %s, record size %d", format.Draft, format.RecordSize),
	}
	if job.Reencode != nil {
		described.Source, described.Reencode = job.Reencode.internal().Place().String(), true
	}
	if job.Compress != "" {
		described.Settings += ", compression " + job.Compress
	}
	return described, err
}

// follow gives a selection its range of the job's plan, and returns the share of the
// source's manifest that a re-encode reads.
func (job EncodeJob) follow(selection *listing.Selection) (ofSource ledger.Share, err error) {
	if job.Plan == nil {
		return ledger.Share{}, nil
	}
	content := job.Plan.content
	described, err := job.describe(*selection)
	if err == nil {
		err = content.CheckJob(described, job.signedBy())
	}
	if err == nil {
		selection.Shard, err = content.Share(selection.Shard.Shard, content.Manifest, job.signedBy())
	}
	if err != nil {
		return ledger.Share{}, err
	}
	return content.Share(selection.Shard.Shard, content.SourceManifest, job.signedBy())
}

// shareOf returns a shard's range, for reading the manifest of an encoded location.
func (p *Plan) shareOf(encoded store.Encoded, shard ledger.Shard) (ledger.Share, error) {
	known, err := p.content.ManifestAt(encoded.Place().String(), encoded.PublicKey)
	if err != nil {
		return ledger.Share{}, err
	}
	return p.content.Share(shard, known, encoded.PublicKey)
}
