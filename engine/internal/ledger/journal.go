package ledger

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/micebatch/micebatch/manifest"
)

type ownCheckpoint struct {
	key        string
	generation int
	// cached has the entries of a short run's checkpoints, to save reading them back.
	cached changes
}

// Record notes a change. A Stored entry's object must be durable already.
func (l *Ledger) Record(entries ...manifest.Entry) error {
	l.mu.Lock()
	for _, entry := range entries {
		l.unwritten = append(l.unwritten, &entry)
	}
	full := len(l.unwritten) >= l.Thresholds.UnwrittenChanges
	l.mu.Unlock()
	if full {
		return l.Flush()
	}
	return nil
}

// An Intent names a key whose object is about to appear, change or go.
type Intent struct {
	Key string
	// Claim is as in [manifest.Entry], for a key that has no entry.
	Claim string
}

// LogIntents puts keys in doubt, and returns once that is durable.
func (l *Ledger) LogIntents(intents []Intent) error {
	entries := make([]manifest.Entry, len(intents))
	l.mu.Lock()
	for i, intent := range intents {
		entries[i].Key, entries[i].State, entries[i].Claim = intent.Key, manifest.InDoubt, intent.Claim
		l.unwritten = append(l.unwritten, &entries[i])
	}
	l.mu.Unlock()
	return l.Flush()
}

// FlushRegularly writes a checkpoint at each interval, until stop is called. One that fails,
// as on a disk that is full for a moment, is left to the next.
func (l *Ledger) FlushRegularly(interval time.Duration, warn func(error)) (stop func()) {
	// All shards write their checkpoints below one prefix, which takes only so many requests.
	const shardsAtFullRate = 100
	interval *= time.Duration(max(l.Count/shardsAtFullRate, 1))
	over := make(chan struct{})
	var flusher sync.WaitGroup
	flusher.Go(func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-tick:
				if err := l.Flush(); err != nil {
					warn(err)
				}
			case <-over:
				return
			}
		}
	})
	return func() {
		close(over)
		flusher.Wait()
	}
}

// Flush returns once every change recorded before the call is durable.
func (l *Ledger) Flush() error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := l.writePending(); err != nil {
		return err
	}
	return l.compact()
}

// writePending deletes no checkpoint, so it is safe while they are being read.
func (l *Ledger) writePending() error {
	l.mu.Lock()
	pending := l.unwritten
	l.unwritten = nil
	l.mu.Unlock()
	if len(pending) == 0 {
		return nil
	}
	pending = pending.latest()
	if err := l.write(pending.entries(), manifest.Checkpoint{}, 0); err != nil {
		l.mu.Lock()
		l.unwritten = append(pending, l.unwritten...)
		l.mu.Unlock()
		return err
	}
	cached := len(pending)
	for _, c := range l.written {
		cached += len(c.cached)
	}
	if cached <= l.Thresholds.UnwrittenChanges {
		l.written[len(l.written)-1].cached = pending
	}
	return nil
}

func (l *Ledger) write(entries manifest.Entries, header manifest.Checkpoint, generation int) error {
	// A write that reports an error may still have landed. The next write takes the
	// same number, and so replaces that file with one that has all of its changes.
	key := checkpointKey(l.scope(), l.lastNumber+1)
	header.Scope, header.Range = l.Scope(), l.Keys
	header.Merging, header.ChangesPending = l.merge != nil, l.changesPending
	if err := writeFile(l.ctx, l.Sink, key, true, entries, manifest.WriteOptions{SignKey: l.SignKey, Checkpoint: &header}); err != nil {
		return err
	}
	l.lastNumber++
	l.written = append(l.written, ownCheckpoint{key: key, generation: generation})
	return nil
}

// compact keeps the number of checkpoints logarithmic in the length of the run.
func (l *Ledger) compact() error {
	fanIn := l.Thresholds.CompactionFanIn
	for len(l.written) >= fanIn {
		first := len(l.written) - fanIn
		newest, generation := slices.Clone(l.written[first:]), l.written[first].generation
		if generation != newest[len(newest)-1].generation {
			break
		}
		layers, err := l.reopen(newest, nil)
		if err == nil {
			err = l.write(manifest.Merge(layers...), manifest.Checkpoint{}, generation+1)
		}
		if err == nil {
			err = l.discard(keysOf(newest))
		}
		if err != nil {
			return err
		}
		l.written = slices.Delete(l.written, first, first+fanIn)
	}
	return nil
}

// reopen reads our own checkpoints back, and lays the newest changes over them. Even
// they are checked for our signature: storage is not trusted with them in between.
func (l *Ledger) reopen(own []ownCheckpoint, newest changes) ([]manifest.Entries, error) {
	var layers []manifest.Entries
	var held changes
	for _, c := range own {
		if c.cached != nil {
			held = held.under(c.cached)
			continue
		}
		if held != nil {
			layers, held = append(layers, held.entries()), nil
		}
		object, err := l.Source.Stat(l.ctx, c.key)
		if err != nil {
			return nil, fmt.Errorf("checkpoint %s: %w", c.key, err)
		}
		file, err := checkpoint{Object: object, scope: l.scope()}.opener(l.ctx, l.Source)(l.readOptions(len(own) + 1))
		if err != nil {
			return nil, err
		}
		layers = append(layers, file.Entries())
	}
	return append(layers, held.under(newest).entries()), nil
}

// discard deletes checkpoints whose changes are in a newer file.
func (l *Ledger) discard(keys []string) error {
	for i, err := range l.Sink.Delete(l.ctx, keys) {
		if err != nil {
			return fmt.Errorf("clear %s: %w", keys[i], err)
		}
	}
	return nil
}

func keysOf(own []ownCheckpoint) (keys []string) {
	for _, c := range own {
		keys = append(keys, c.key)
	}
	return keys
}
