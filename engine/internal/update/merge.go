package update

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
)

// A MergeJob is the engine's.
type MergeJob struct {
	Destination store.Destination
	SignKey     *ecdsa.PrivateKey
	Unsign      bool
	Retention   plan.Retention
	RunID       string
	Changes     func(manifest.Entries) error
}

// Merge ends a job that ran in shards: it deletes what they left to it, and joins their manifests.
func Merge(b *batch.Batch, job MergeJob) error {
	dst := job.Destination
	unlock, err := batch.Lock(b, dst.Sink, ledger.Share{})
	if err != nil {
		return err
	}
	defer unlock()
	l, err := ledger.OpenToMerge(b.Ctx, dst.LedgerConfig(b, ledger.Share{}, job.SignKey, func(message string) { b.Warn("", message) }), job.Changes != nil)
	if err != nil {
		return err
	}
	defer l.Close()
	if err := guard.RefuseUnsigning(l); err != nil && !job.Unsign {
		return err
	}
	j := journal{b: b, ledger: l, dst: dst, strangers: guard.NewStrangerCheck(b, dst, nil)}
	err = l.Merge(job.RunID, func(shards []manifest.Checkpoint) (ledger.Outcome, error) {
		warnOfKeyLists(b, shards)
		err := checkAccess(b, shards, accessOf(dst.Manifest.Sink))
		if err == nil {
			err = cmp.Or(finishForShards(b, j, shards, longestRetention(b, job.Retention, shards)), context.Cause(b.Ctx))
		}
		return ledger.Outcome{Complete: true, Failed: b.HasFailed(), Changes: job.Changes}, err
	})
	if err == nil {
		b.Count(func(s *batch.Summary) { s.Done = l.Objects })
	}
	return err
}

// warnOfKeyLists does not refuse, since a shard may have run again on only its failed keys.
func warnOfKeyLists(b *batch.Batch, shards []manifest.Checkpoint) {
	lists := map[string]bool{}
	for _, shard := range shards {
		if shard.Selection != "" { // earlier releases did not say
			lists[shard.KeyList] = true
		}
	}
	if len(lists) > 1 {
		b.Warn("", "the shards did not all have the same --files-from list, and each takes only its share of a list, so keys may be missing or out of date")
	}
}

// checkAccess warns if the manifest would be stored otherwise than the shards' objects.
// A strict merge refuses, since a warning afterwards would come too late.
func checkAccess(b *batch.Batch, shards []manifest.Checkpoint, access string) error {
	for _, shard := range shards {
		if shard.Access == "" || shard.Access == access {
			continue
		}
		message := fmt.Sprintf("the shards had %s, and this merge stores the manifest with %s; give it the same", shard.Access, cmp.Or(access, "none of that"))
		if b.Strict {
			return errors.New(message)
		}
		b.Warn("", message)
		break
	}
	return nil
}

func longestRetention(b *batch.Batch, own plan.Retention, shards []manifest.Checkpoint) plan.Retention {
	if own.ForNs > 0 && slices.ContainsFunc(shards, func(shard manifest.Checkpoint) bool { return shard.DeleteAfterNs == 0 }) {
		b.Warn("", "a shard ran without --delete-after, so it may have deleted objects at once; give it to the shards too")
	}
	for _, shard := range shards {
		own.ForNs = max(own.ForNs, shard.DeleteAfterNs)
	}
	return own
}

// finishForShards reports the keys that failed in them, and makes their deletions if none did.
func finishForShards(b *batch.Batch, j journal, shards []manifest.Checkpoint, retention plan.Retention) error {
	var someFailed bool
	var failures, deletions int64
	limit := int64(math.MaxInt64)
	for _, shard := range shards {
		someFailed, failures, deletions = someFailed || shard.Failed, failures+shard.Failures, deletions+shard.Deletions
		if shard.Deletions != 0 {
			limit = min(limit, shard.MaxDeletions)
		}
	}
	if !someFailed && deletions > limit {
		return fmt.Errorf("%w: %d entries have no source in all shards together, and the limit is %d, so nothing was deleted or merged; "+
			"the shards must run again, with a higher limit or without deleting", guard.ErrTooManyDeletions, deletions, limit)
	}
	var failed batch.KeySample
	var missing int64
	for entry, err := range j.ledger.Pending() {
		if err != nil {
			return err
		}
		if entry.Failed {
			failed.Add(entry.Key)
			b.Report(batch.Event{Kind: batch.Missed, Key: entry.Key})
			if entry.State != manifest.Stored {
				missing++
			}
		}
		if entry.State == manifest.InDoubt && !entry.Unlisted { // an earlier merge was cut off
			j.recheck(&entry)
		}
	}
	d := &deleter{b: b, journal: j, retention: retention, isToDelete: func(_ int64, entry *manifest.Entry) bool { return entry.Gone }}
	if !someFailed {
		return d.deleteOrRetainAll()
	}
	b.Warn("", describeFailures(&failed, missing, failures))
	return d.keepAndWarn("nothing is deleted after a shard had a failure")
}

func describeFailures(named *batch.KeySample, missing, all int64) string {
	count := named.Count
	if count == 0 {
		return "a shard had failures, so objects may be missing or out of date; its own output names them"
	}
	keysAre := "keys are"
	if missing == 1 {
		keysAre = "key is"
	}
	text := fmt.Sprintf("a shard had failures: %d %s missing from the manifest, and %d may be out of date: %s", missing, keysAre, count-missing, named.Names())
	if all > count {
		text += fmt.Sprintf("; only the shards' own output names %d more", all-count)
	}
	return text
}
