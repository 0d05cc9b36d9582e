package engine

import (
	"cmp"
	"context"
	"crypto/ecdsa"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
)

// A MergeJob joins the manifests that shards have left in a destination.
type MergeJob struct {
	Options
	Destination Destination
	// SignKey and Unsign are as in an [EncodeJob]. The shards must have had the
	// same key.
	SignKey *ecdsa.PrivateKey
	Unsign  bool
	// RunID, if set, must be every shard's.
	RunID string
	// Changes is as in an [EncodeJob], for all shards.
	Changes Changes
}

// Merge replaces the manifest, and uses the shards' manifests up. It refuses
// unless all shards have finished, with equal settings and run ids. First it deletes
// what the shards left to it, unless one of them had a failure. The Summary counts the merged entries as done.
func Merge(ctx context.Context, job MergeJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		return b.locked(job.Destination.Sink, Shard{}, func() error {
			account, err := b.openLedger(job.Destination, Shard{}, job.SignKey, job.Unsign)
			if err == nil {
				k := keeper{b: b, account: account, dst: job.Destination, owner: &owner{b: b, held: job.Destination.Source}}
				err = account.Merge(job.RunID, func(someFailed bool) (ledger.Outcome, error) {
					err := cmp.Or(k.deleteForShards(someFailed), context.Cause(b.ctx))
					return ledger.Outcome{Complete: true, Failed: b.hasFailed(), Changes: job.Changes}, err
				})
			}
			if err != nil {
				return err
			}
			merged, err := OpenManifest(context.WithoutCancel(ctx), job.Destination, nil)
			if err == nil {
				b.summary.Done = merged.Objects
			}
			return err
		})
	})
}

func (k keeper) deleteForShards(someFailed bool) error {
	d := &deleter{keeper: k, isDoomed: func(_ int64, entry *manifest.Entry) bool { return entry.Gone }}
	for entry, err := range k.account.Entries() {
		if err != nil {
			return err
		}
		if entry.State == manifest.InDoubt && !entry.Unlisted { // an earlier merge was cut off
			k.settle(&entry)
		}
	}
	if someFailed {
		k.b.warn("", "a shard had failures, so objects may be missing or out of date; its own output names them")
		return d.spare("nothing is deleted after a shard had a failure")
	}
	return d.deleteAll()
}
