package ledger

import (
	"errors"
	"fmt"
	"slices"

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

// Finish makes what was recorded last, also when the run is not complete. The
// header is for a shard's manifest.
func (l *Ledger) Finish(complete bool, header manifest.Checkpoint) error {
	switch {
	case l.Shard.Count > 0 && complete:
		return l.writeShardManifest(header)
	case l.Shard.Count > 0:
		return l.Flush()
	case !l.changed() && (l.HasManifest || !complete):
		return nil
	}
	err := l.writeManifest()
	if err == nil {
		return l.clear()
	}
	if !complete && errors.Is(err, errInDoubt) {
		return nil // the checkpoints have it all
	}
	return err
}

// changed reports whether the manifest is behind what the journal knows.
func (l *Ledger) changed() bool {
	return len(l.checkpoints)+len(l.written)+len(l.unwritten) > 0 || l.Untrusted || l.Signed && l.SignKey == nil
}

// everything returns the state with this run's changes. The run must be over.
func (l *Ledger) everything() (manifest.Entries, error) {
	own, err := l.reopen(l.written)
	entries := manifest.Merge(slices.Concat(l.layers, own, []manifest.Entries{manifest.Slice(latest(l.unwritten))})...)
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err == nil && !l.Shard.Owns(entry.Key) {
				continue
			}
			if err == nil && entry.State == manifest.InDoubt {
				err = fmt.Errorf("%q: %w", entry.Key, errInDoubt)
			}
			if !yield(entry, err) || err != nil {
				return
			}
		}
	}, err
}

// writeManifest folds all checkpoints into the manifest.
func (l *Ledger) writeManifest() error {
	// Checkpoints that outlive a crash are laid over the new manifest, so they must
	// have each of their keys' last word.
	if len(l.checkpoints)+len(l.written) > 0 {
		if err := l.Flush(); err != nil {
			return err
		}
	}
	entries, err := l.everything()
	if err == nil {
		stored := filter(entries, func(entry manifest.Entry) bool { return entry.State == manifest.Stored })
		err = writeFile(l.ctx, l.ManifestSink, l.ManifestKey, l.HasManifest, stored, manifest.WriteOptions{SignKey: l.SignKey})
	}
	if err != nil && !unavailable(err) {
		_ = l.Flush() // saves the next run some work, if it can
	}
	return err
}

// clear deletes the checkpoints that the manifest has absorbed. It goes from old
// to new, one by one, so that no key is ever left with an older word.
func (l *Ledger) clear() error {
	var keys []string
	for _, c := range l.checkpoints {
		keys = append(keys, c.Key)
	}
	for _, key := range append(keys, keysOf(l.written)...) {
		if err := l.discard([]string{key}); err != nil {
			return err
		}
	}
	return nil
}

// writeShardManifest replaces a shard's checkpoints with one that has all its keys.
func (l *Ledger) writeShardManifest(header manifest.Checkpoint) error {
	superseded := keysOf(l.written)
	for _, c := range l.checkpoints {
		if c.shard == l.Shard {
			superseded = append(superseded, c.Key)
		}
	}
	entries, err := l.everything()
	if err == nil {
		header.Finished = true
		err = l.write(entries, header, 0)
	}
	if err != nil {
		if !unavailable(err) {
			_ = l.Flush() // saves the next run some work, if it can
		}
		return err
	}
	return l.discard(superseded)
}
