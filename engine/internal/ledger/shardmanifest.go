package ledger

import "github.com/micebatch/micebatch/manifest"

// Begin lets Merge see that a shard has not finished.
func (l *Ledger) Begin() error {
	if l.Count == 0 {
		return nil
	}
	return l.write(manifest.Slice(nil), manifest.Checkpoint{}, 0)
}

// writeShardManifest replaces a shard's checkpoints with one that has all its keys.
func (l *Ledger) writeShardManifest(all manifest.Entries, header manifest.Checkpoint) error {
	superseded := keysOf(l.written)
	for _, c := range l.checkpoints {
		if c.scope == l.scope() {
			superseded = append(superseded, c.Key)
		}
	}
	header.Finished = true
	if err := l.write(requireSettled(all), header, 0); err != nil {
		return l.saveProgress(err)
	}
	return l.discard(superseded)
}

// markFailed marks the entries of some keys, which are in order. A key without an entry
// gets one that says so.
func markFailed(entries manifest.Entries, keys []string) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		left := keys
		// upTo yields the keys before an entry's, or all of them if that is empty.
		upTo := func(key string) bool {
			for ; len(left) > 0 && (key == "" || left[0] < key); left = left[1:] {
				if !yield(manifest.Entry{Key: left[0], State: manifest.Removed, Failed: true}, nil) {
					return false
				}
			}
			return true
		}
		for entry, err := range entries {
			if err != nil {
				yield(entry, err)
				return
			}
			if !upTo(entry.Key) {
				return
			}
			if len(left) > 0 && left[0] == entry.Key {
				entry.Failed, left = true, left[1:]
			}
			if !yield(entry, nil) {
				return
			}
		}
		upTo("")
	}
}
