package ledger

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/manifest"
)

var errInDoubt = errors.New("nothing shows what the destination holds for it; run the same command again")

// Begin lets Merge see that a shard has not finished.
func (l *Ledger) Begin() error {
	if l.Shard.Count == 0 {
		return nil
	}
	return l.write(manifest.Slice(nil), manifest.Checkpoint{}, 0)
}

// An Ending says how a run ended.
type Ending struct {
	// Complete says that every key was dealt with, though some may have failed.
	Complete bool
	// Header is for a shard's manifest.
	Header manifest.Checkpoint
	// Changes, if set, gets the entries that have a Change. They lose it only once
	// this has succeeded in a complete run.
	Changes func(manifest.Entries) error
}

func (e Ending) tellChanges(all manifest.Entries) error {
	if e.Changes == nil {
		return nil
	}
	return e.Changes(rewrite(all, func(entry *manifest.Entry) bool { return entry.Change != "" }))
}

// Finish makes what was recorded last, also when the run is not complete.
func (l *Ledger) Finish(end Ending) error {
	all, err := l.everything()
	if err != nil {
		return l.salvage(err)
	}
	changesErr := end.tellChanges(all)
	switch complete := end.Complete && changesErr == nil; {
	case l.Shard.Count > 0 && complete:
		err = l.writeShardManifest(all, end.Header)
	case l.Shard.Count > 0:
		err = l.writePending()
	case !complete:
		err = l.finishEarly(all)
	case l.changed() || l.partial || !l.HasManifest:
		err = l.fold(all, false)
	case len(l.checkpoints) > 0:
		err = l.warnOfUnlisted(all)
	}
	return errors.Join(changesErr, err)
}

// changed reports whether the manifest is behind what the journal knows.
func (l *Ledger) changed() bool {
	onlyUnlisted := len(l.checkpoints) == 1 && l.checkpoints[0].isLastWord() && l.checkpoints[0].entries > 0
	return len(l.checkpoints) > 0 && !onlyUnlisted || len(l.written)+len(l.unwritten) > 0 || l.Untrusted || l.Signed && l.SignKey == nil
}

// everything returns the shard's state with this run's changes. The run must be over.
func (l *Ledger) everything() (manifest.Entries, error) {
	l.unwritten = l.unwritten.latest()
	own, err := l.reopen(l.written, l.unwritten)
	all := manifest.Merge(own...)
	if !l.IsEmpty() {
		all = manifest.Merge(l.found(), all)
	}
	return rewrite(all, func(entry *manifest.Entry) bool { return l.Shard.Owns(entry.Key) }), err
}

func isUnsettled(entry manifest.Entry) bool {
	return entry.State == manifest.InDoubt && !entry.Unlisted
}

// settled fails at the first entry that is still in doubt.
func settled(entries manifest.Entries) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err == nil && isUnsettled(entry) {
				err = fmt.Errorf("%q: %w", entry.Key, errInDoubt)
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
		return errors.Join(l.writePending(), l.clear(0))
	}
	return l.fold(all, true)
}

// fold replaces the manifest, and clears the checkpoints but for a list of the objects
// that it lacks. One that outlives a crash can only put the new manifest in doubt,
// since no object changed without a mark.
func (l *Ledger) fold(all manifest.Entries, partial bool) error {
	// Shards' manifests could be merged again, unless a later word is seen to follow.
	if len(l.checkpoints) > 0 {
		if err := l.writePending(); err != nil {
			return err
		}
	}
	var unlisted int64
	stored := rewrite(settled(all), func(entry *manifest.Entry) bool {
		if entry.Gone = false; !partial {
			entry.Change = ""
		}
		if entry.Unlisted {
			unlisted++
		}
		return entry.State == manifest.Stored
	})
	err := writeFile(l.ctx, l.ManifestSink, l.ManifestKey, l.HasManifest, stored, manifest.WriteOptions{SignKey: l.SignKey, NameSigner: true, Partial: partial})
	if err != nil {
		return l.salvage(err)
	}
	l.replaced = true
	if unlisted > 0 {
		err = l.warnOfUnlisted(all)
	}
	// A merge leaves a last word too, to show that it has only to clear up.
	if err == nil && (unlisted > 0 || l.merging) {
		if unlisted == 0 {
			all = manifest.Slice(nil)
		}
		err = l.write(rewrite(all, func(entry *manifest.Entry) bool {
			if entry.Gone = false; !partial {
				entry.Change = ""
			}
			return entry.Unlisted
		}), manifest.Checkpoint{Finished: true}, 0)
	}
	if err != nil {
		return err
	}
	return l.clear(int(min(unlisted, 1)))
}

func (l *Ledger) warnOfUnlisted(all manifest.Entries) error {
	var count int64
	var example string
	for entry, err := range rewrite(all, func(entry *manifest.Entry) bool { return entry.Unlisted }) {
		if err != nil {
			return err
		}
		count, example = count+1, cmp.Or(example, entry.Key)
	}
	l.Warn(fmt.Sprintf("an unfinished run published objects that the manifest cannot list: %d, such as %q; "+
		"a later run will encode them again, or delete them if it is asked to", count, example))
	return nil
}

// salvage saves the next run some work, if it can.
func (l *Ledger) salvage(cause error) error {
	if !unavailable(cause) {
		_ = l.writePending()
	}
	return cause
}

// clear deletes all checkpoints but the newest few. It goes from old to new, one by
// one, so that no key is ever left with an older word.
func (l *Ledger) clear(keep int) error {
	var keys []string
	for _, c := range l.checkpoints {
		keys = append(keys, c.Key)
	}
	keys = append(keys, keysOf(l.written)...)
	for _, key := range keys[:len(keys)-keep] {
		if err := l.discard([]string{key}); err != nil {
			return err
		}
	}
	return nil
}

// writeShardManifest replaces a shard's checkpoints with one that has all its keys.
func (l *Ledger) writeShardManifest(all manifest.Entries, header manifest.Checkpoint) error {
	superseded := keysOf(l.written)
	for _, c := range l.checkpoints {
		if c.shard == l.Shard {
			superseded = append(superseded, c.Key)
		}
	}
	header.Finished = true
	if err := l.write(settled(all), header, 0); err != nil {
		return l.salvage(err)
	}
	return l.discard(superseded)
}
