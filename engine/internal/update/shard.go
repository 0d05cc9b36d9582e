package update

import (
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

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

// failedKeys are those that a shard leaves undone.
type failedKeys struct {
	first []string
	count int64
	room  int
}

// watchFailures must be called before the run starts any goroutine that reports.
func watchFailures(b *batch.Batch, shard ledger.Share) *failedKeys {
	failed, forward := &failedKeys{room: b.Thresholds.FailedKeys}, b.OnEvent
	if shard.Count > 0 {
		b.OnEvent = func(event batch.Event) {
			failed.observe(event)
			if forward != nil {
				forward(event)
			}
		}
	}
	return failed
}

func (f *failedKeys) observe(event batch.Event) {
	if event.Kind != batch.Failed && event.Kind != batch.Withheld {
		return
	}
	f.count++
	if len(f.first) < f.room && event.Key != "" && utf8.ValidString(event.Key) {
		f.first = append(f.first, event.Key)
	}
}

// sortedIn leaves out what is not a key of the shard, such as a folder that was not read.
func (f *failedKeys) sortedIn(shard ledger.Share) []string {
	slices.Sort(f.first)
	return slices.DeleteFunc(slices.Compact(f.first), func(key string) bool { return !shard.Owns(key) })
}

// shardHeader returns what the merge needs to know of a finished shard.
func shardHeader(b *batch.Batch, job Job, l *ledger.Ledger, totals plan.Totals, failures int64) manifest.Checkpoint {
	header := manifest.Checkpoint{
		Settings: describeSettings(job.Encoder.Settings), RunID: job.RunID, Failed: b.HasFailed(), Failures: failures, DeleteAfterNs: job.Retention.ForNs,
		Source: store.PlaceOf(job.Encoder.Source).String(), Selection: job.Selection.Description, Access: accessOf(job.Destination.Manifest.Sink),
	}
	if job.Selection.Shard.Count > 1 {
		header.KeyList = job.Selection.HashOfNamed()
	}
	const vast = math.MaxInt32
	if isUnlimited := job.MaxDelete.Of(vast) >= vast; job.Selection.SeesOnlyOwnKeys() && !isUnlimited && (totals.HasDeletions() || job.retains()) {
		totals.Entries = entriesOfAllShards(job, l, totals)
		header.Deletions, _, header.MaxDeletions = guard.CountDeletions(job.MaxDelete, job.retains(), totals)
	}
	return header
}

// entriesOfAllShards goes by the manifest, where a shard has seen only a range of it.
func entriesOfAllShards(job Job, l *ledger.Ledger, totals plan.Totals) int64 {
	switch {
	case !job.Selection.Shard.IsPlanned():
		return totals.Entries
	case l.HasManifest:
		return max(totals.Entries, l.Objects)
	}
	return max(totals.Entries, job.Selection.Shard.PlannedObjects)
}

// refuseDeletions refuses before anything is written. A shard that sees only its own keys
// can catch only some such runs, and leaves the exact count to the merge.
func refuseDeletions(b *batch.Batch, job Job, l *ledger.Ledger, totals plan.Totals) error {
	totals.Entries = entriesOfAllShards(job, l, totals)
	err := guard.RefuseDeletions(b, job.Encoder.Source, job.Selection, job.MaxDelete, job.retains(), totals)
	if err != nil || !job.Delete || job.retains() || job.Selection.IsNamed() {
		return err
	}
	if gone, most := l.GoneWhenPlanned, job.MaxDelete.Of(totals.Entries); gone > most {
		return fmt.Errorf("%w: when the plan was made, %d of %d entries had no source, and the limit is %d, so nothing was deleted or written; "+
			"if the source is back, make a new plan", guard.ErrTooManyDeletions, gone, totals.Entries, most)
	}
	return nil
}

// describeSettings returns a text that must be equal in the shards of one job.
func describeSettings(s object.Settings) string {
	text := fmt.Sprintf("draft %s, record size %d", s.Format.Draft, s.Format.RecordSize)
	if fingerprint := s.Format.Fingerprint(s.SinkSettings, s.CacheControl); fingerprint != "" {
		text += ", other settings " + fingerprint
	}
	if s.Recipes.ID != "" {
		text += ", compression and rules " + s.Recipes.ID
	}
	return text
}

// accessOf returns what a sink says of who can read the files that it writes, or "".
func accessOf(sink sinks.Sink) string {
	if described, ok := sink.(interface{ Access() string }); ok {
		return described.Access()
	}
	return ""
}

// blockedKeys returns those of the other shards' new keys that an entry to delete may stand
// in the way of. Named keys were taken unseen, so the source is now asked about these few.
func blockedKeys(d *deleter, job Job, newKeys []string) ([]string, error) {
	if !job.Selection.IsNamed() {
		return newKeys, nil
	}
	obstacles := newObstacles(newKeys)
	err := d.eachGroup(obstacles.isOne, func([]candidate) error { return nil })
	return slices.DeleteFunc(slices.Clone(newKeys), func(key string) bool {
		return !obstacles.foundOneFor(key) || !listing.Stat(d.b, job.Encoder.Source, key).IsObject()
	}), err
}
