package engine

import (
	"context"
	"crypto/ecdsa"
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
}

// Merge replaces the manifest, and uses the shards' manifests up. It refuses
// unless all shards have finished, with equal settings and run ids. The Summary
// counts the merged entries as done.
func Merge(ctx context.Context, job MergeJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		return b.locked(job.Destination.Sink, Shard{}, func() error {
			account, err := b.openLedger(job.Destination, Shard{}, job.SignKey, job.Unsign)
			if err == nil {
				err = account.Merge(job.RunID)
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
