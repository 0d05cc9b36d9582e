package engine

import (
	"context"
	"crypto/ecdsa"
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/update"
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
	// DeleteAfter is as in an [EncodeJob]. The longest of it and the shards' own applies.
	DeleteAfter time.Duration
}

// Merge replaces the manifest, and uses the shards' manifests up. It refuses
// unless all shards have finished, with equal settings and run ids. First it deletes
// what the shards left to it, unless one of them had a failure. The Summary counts the merged entries as done.
func Merge(ctx context.Context, job MergeJob) (Summary, error) {
	return job.run(ctx, func(b *batch.Batch) error {
		return update.Merge(b, update.MergeJob{
			Destination: job.Destination.internal(), SignKey: job.SignKey, Unsign: job.Unsign, RunID: job.RunID, Changes: job.Changes,
			Retention: retention(job.DeleteAfter),
		})
	})
}
