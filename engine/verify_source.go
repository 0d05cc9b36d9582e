package engine

import (
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// originals are what a [VerifyJob] compares its objects with: plain files, or the objects
// of another destination.
type originals struct {
	listing sources.Source
	// pair gives each item its counterpart.
	pair func(plan.Items) plan.Items
	// matches reports whether an item was made from its counterpart's bytes.
	matches func(*plan.Item) (bool, error)
}

// openOriginals takes readsMost as [listing.Entries] takes listsSource.
func openOriginals(b *batch.Batch, job VerifyJob, dst store.Encoded, selection listing.Selection, readsMost bool) (*originals, error) {
	if store.PlaceOf(job.Source).Is(dst.Place()) && !selection.IsLone() {
		return nil, fmt.Errorf("%w: SRC and DST are the same place", ErrAlreadyEncoded)
	}
	source, err := listing.OpenSource(b, job.Source, selection, dst.Place(), dst.ManifestPlace())
	if err != nil {
		return nil, err
	}
	if !selection.IsLone() {
		if isEncoded, err := listing.Exists(b, source, manifest.Name); err != nil {
			return nil, err
		} else if isEncoded {
			return openEncodedOriginals(b, source, dst, job.Plan, selection.Shard, readsMost)
		}
	}
	return &originals{
		listing: source,
		pair:    func(items plan.Items) plan.Items { return listing.WithCounterparts(b, items, source, selection) },
		matches: func(it *plan.Item) (bool, error) { return object.CounterpartIsOriginal(b, source, it) },
	}, guard.RefuseEncodedSource(b, source, selection)
}

func openEncodedOriginals(b *batch.Batch, source sources.Source, dst store.Encoded, shardPlan *Plan, shard ledger.Share, readsMost bool) (*originals, error) {
	src := store.Encoded{Destination: store.NewDestination(store.Store{Source: source}, nil, ""), MaxRecordSize: dst.MaxRecordSize}
	if shardPlan != nil {
		// The plan of a re-encode knows the shard's part of this manifest. With any other, that is searched for.
		src.Share = shard
		src.Share.Indexed = nil
		if share, err := shardPlan.shareOf(src, shard.Shard); err == nil {
			src.Share = share
		}
	}
	file, err := src.Open(b)
	if err != nil {
		// As text, so that no caller takes it for a fault of the destination's manifest.
		return nil, fmt.Errorf("in SRC: %s", err.Error())
	}
	return &originals{
		listing: listing.Originals(source, file),
		pair: func(items plan.Items) plan.Items {
			return listing.WithEncodedCounterparts(items, listing.Entries(b, listing.Within(source, shard.Keys), file.Entries(), readsMost))
		},
		matches: func(it *plan.Item) (bool, error) { return object.CounterpartHasSameOriginal(b, dst, src, it) },
	}, nil
}
