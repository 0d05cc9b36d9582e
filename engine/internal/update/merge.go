package update

import (
	"cmp"
	"context"
	"crypto/ecdsa"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
)

// A MergeJob is the engine's.
type MergeJob struct {
	Destination store.Destination
	SignKey     *ecdsa.PrivateKey
	Unsign      bool
	RunID       string
	Changes     func(manifest.Entries) error
}

// Merge ends a job that ran in shards: it deletes what they left to it, and joins their manifests.
func Merge(b *batch.Batch, job MergeJob) error {
	dst := job.Destination
	unlock, err := batch.Lock(b, dst.Sink, ledger.Shard{})
	if err != nil {
		return err
	}
	defer unlock()
	journal, err := openJournal(b, dst, ledger.Shard{}, job.SignKey, job.Unsign, guard.NewStrangerCheck(b, dst, nil))
	if err != nil {
		return err
	}
	err = journal.ledger.Merge(job.RunID, func(someFailed bool) (ledger.Outcome, error) {
		err := cmp.Or(deleteForShards(b, journal, someFailed), context.Cause(b.Ctx))
		return ledger.Outcome{Complete: true, Failed: b.HasFailed(), Changes: job.Changes}, err
	})
	if err != nil {
		return err
	}
	merged, err := dst.OpenManifest(context.WithoutCancel(b.Ctx), nil)
	if err == nil {
		b.Count(func(s *batch.Summary) { s.Done = merged.Objects })
	}
	return err
}

func deleteForShards(b *batch.Batch, j journal, someFailed bool) error {
	for entry, err := range j.ledger.Entries() {
		if err != nil {
			return err
		}
		if entry.State == manifest.InDoubt && !entry.Unlisted { // an earlier merge was cut off
			j.recheck(&entry)
		}
	}
	d := &deleter{b: b, journal: j, isToDelete: func(_ int64, entry *manifest.Entry) bool { return entry.Gone }}
	if someFailed {
		b.Warn("", "a shard had failures, so objects may be missing or out of date; its own output names them")
		return d.keepAndWarn("nothing is deleted after a shard had a failure")
	}
	return d.deleteThose(anyKey)
}
