package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

var errUnsettled = errors.New("nothing shows what the destination holds for it; run the same command again")

// An Outcome says how a run ended.
type Outcome struct {
	// Complete says that every key was dealt with, though some may have failed.
	Complete bool
	// Failed says that the caller will take the run for a failure.
	Failed bool
	// SourceIsPartial says that the source may lack keys. A manifest that was not whole
	// before then stays partial, so that no later run takes those keys for deleted.
	SourceIsPartial bool
	// Header is for a shard's manifest.
	Header manifest.Checkpoint
	// FailedKeys, in order, are marked in a shard's manifest for the merge to list.
	FailedKeys []string
	// Changes, if set, gets the entries that have a Change. Those of a run that fails
	// are given again, until a run with Changes succeeds.
	Changes func(manifest.Entries) error
}

// reportChanges also notes whether they must be reported again.
func (l *Ledger) reportChanges(all manifest.Entries, end Outcome) error {
	if end.Changes == nil {
		return nil
	}
	var hasChanges bool
	err := end.Changes(rewrite(all, func(entry *manifest.Entry) bool {
		hasChanges = hasChanges || entry.Change != ""
		return entry.Change != ""
	}))
	switch {
	case err == nil && end.Complete && !end.Failed:
		l.changesPending = false
	case hasChanges && !l.changesPending:
		l.changesPending = true
		err = errors.Join(err, l.write(manifest.Slice(nil), manifest.Checkpoint{}, 0))
	}
	return err
}

// Finish makes all that was recorded durable, also when the run is not complete.
func (l *Ledger) Finish(end Outcome) error {
	all, err := l.finalEntries()
	if err != nil {
		return l.saveProgress(err)
	}
	changesErr := l.reportChanges(all, end)
	switch complete := end.Complete && changesErr == nil; {
	case l.Count > 0 && complete:
		err = l.writeShardManifest(markFailed(all, end.FailedKeys), end.Header)
	case l.Count > 0:
		err = l.writePending()
	case !complete:
		err = l.finishEarly(all)
	case l.manifestIsBehind() || l.partial || !l.HasManifest:
		err = l.replaceManifest(all, end.SourceIsPartial && (l.partial || !l.HasManifest))
	case len(l.checkpoints) > 0:
		err = l.warnOfUnlisted(all)
	}
	return errors.Join(changesErr, err)
}

// manifestIsBehind reports whether a new manifest would differ from the stored one.
func (l *Ledger) manifestIsBehind() bool {
	onlyClosing := len(l.checkpoints) == 1 && l.checkpoints[0].outlivesItsRun() && l.checkpoints[0].header.ChangesPending == l.changesPending
	return len(l.checkpoints) > 0 && !onlyClosing || len(l.written)+len(l.unwritten) > 0 || l.Untrusted || l.Signed && l.SignKey == nil
}

// finalEntries returns the shard's entries with this run's changes. The run must be over.
func (l *Ledger) finalEntries() (manifest.Entries, error) {
	l.unwritten = l.unwritten.latest()
	own, err := l.reopen(l.written, l.unwritten)
	all := manifest.Merge(own...)
	if !l.IsEmpty() {
		all = manifest.Merge(l.loadedEntries(), all)
	}
	return rewrite(all, func(entry *manifest.Entry) bool { return l.Owns(entry.Key) }), err
}

func isUnsettled(entry manifest.Entry) bool {
	return entry.State == manifest.InDoubt && !entry.Unlisted
}

// requireSettled fails at the first entry that is still in doubt.
func requireSettled(entries manifest.Entries) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err == nil && isUnsettled(entry) {
				err = fmt.Errorf("%q: %w", entry.Key, errUnsettled)
			}
			if !yield(entry, err) || err != nil {
				return
			}
		}
	}
}

// finishEarly writes the manifest, if that can say all that the checkpoints do.
func (l *Ledger) finishEarly(all manifest.Entries) error {
	if len(l.written)+len(l.unwritten) == 0 {
		return nil
	}
	isBlank := !l.HasManifest
	for entry, err := range all {
		if err != nil || isUnsettled(entry) || entry.Change == manifest.Deleted {
			return errors.Join(err, l.writePending())
		}
		isBlank = isBlank && entry.State == manifest.Removed
	}
	if isBlank {
		return errors.Join(l.writePending(), l.deleteCheckpoints(false))
	}
	return l.replaceManifest(all, true)
}

// replaceManifest also deletes the checkpoints, and leaves a closing one if there is
// something that a manifest cannot say. If a crash leaves old checkpoints behind, they
// can only put true entries in doubt, since every change was logged as an intent first.
func (l *Ledger) replaceManifest(all manifest.Entries, partial bool) error {
	// If a crash leaves older checkpoints behind, they will lie over the new manifest.
	// This run's changes must then be in a checkpoint too, to lie over those.
	if len(l.checkpoints) > 0 {
		if err := l.writePending(); err != nil {
			return err
		}
	}
	all = rewrite(all, func(entry *manifest.Entry) bool {
		entry.Gone, entry.Failed = false, false
		if !partial && !l.changesPending {
			entry.Change = ""
		}
		return true
	})
	var hasUnlisted bool
	settled := rewrite(requireSettled(all), func(entry *manifest.Entry) bool {
		hasUnlisted = hasUnlisted || entry.Unlisted
		return true
	})
	err := publish(l.ctx, l.ManifestSink, l.ManifestKey, l.HasManifest, func(dst io.Writer) (err error) {
		options := manifest.WriteOptions{SignKey: l.SignKey, NameSigner: true, Partial: partial}
		if l.merge != nil {
			l.merge.joiner.KeepChanges = l.changesPending
			l.Objects, err = l.merge.joiner.Write(dst, l.merge.shards, settled, options)
			return err
		}
		return manifest.Write(dst, rewrite(settled, func(entry *manifest.Entry) bool { return entry.State == manifest.Stored }), options)
	})
	if err != nil {
		return l.saveProgress(err)
	}
	l.replaced = true

	rest, hasRest := manifest.Slice(nil), hasUnlisted || l.changesPending
	if hasRest {
		rest = rewrite(all, func(entry *manifest.Entry) bool {
			return entry.Unlisted || entry.State == manifest.Removed && entry.Change != ""
		})
		err = l.warnOfUnlisted(rest)
	}
	// A merge always writes a closing checkpoint. If it dies while deleting the shards'
	// manifests, the next merge then knows that none is missing.
	if err == nil && (hasRest || l.merge != nil) {
		err = l.write(rest, manifest.Checkpoint{Finished: true}, 0)
	}
	if err != nil {
		return err
	}
	return l.deleteCheckpoints(hasRest)
}

func countUnlisted(entries manifest.Entries) (count int64, first string, _ error) {
	for entry, err := range rewrite(entries, func(entry *manifest.Entry) bool { return entry.Unlisted }) {
		if err != nil {
			return 0, "", err
		}
		count, first = count+1, cmp.Or(first, entry.Key)
	}
	return count, first, nil
}

func (l *Ledger) warnOfUnlisted(entries manifest.Entries) error {
	count, first, err := countUnlisted(entries)
	if count > 0 {
		l.Warn(fmt.Sprintf("an unfinished run published objects that the manifest cannot list: %d, such as %q; "+
			"a later run will encode them again, or delete them if it is asked to", count, first))
	}
	return err
}

// saveProgress writes a last checkpoint if it can, which spares the next run some work.
func (l *Ledger) saveProgress(cause error) error {
	if !unavailable(cause) {
		_ = l.writePending()
	}
	return cause
}

// deleteCheckpoints may keep the newest. It goes from old to new, so that a crash never
// leaves a key's older entry without its newer one. Only siblings go together.
func (l *Ledger) deleteCheckpoints(keepNewest bool) error {
	all := slices.Clone(l.checkpoints)
	for _, key := range keysOf(l.written) {
		all = append(all, checkpoint{Object: sources.Object{Key: key}, scope: l.scope()})
	}
	if keepNewest {
		all = all[:len(all)-1]
	}
	for len(all) > 0 {
		var keys []string
		first, taken := all[0].scope, map[scope]bool{}
		for ; len(all) > 0 && first.dealsLike(all[0].scope) && !taken[all[0].scope]; all = all[1:] {
			keys, taken[all[0].scope] = append(keys, all[0].Key), true
		}
		if err := l.discard(keys); err != nil {
			return err
		}
	}
	return nil
}
