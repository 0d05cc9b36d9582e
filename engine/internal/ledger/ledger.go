// Package ledger records what a destination holds, and which of its objects are ours.
//
// The ledger is the manifest, with checkpoints laid over it as a write-ahead log.
// Whenever a run dies, it stays true if the run has kept two rules: call LogIntents
// before an object may appear, change or go, and Record an object only once it is durable.
package ledger

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/tuning"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// Config says where a ledger is, and whose.
type Config struct {
	// Source and Sink hold the objects and the checkpoints.
	Source sources.Source
	Sink   sinks.Sink
	// The manifest may be elsewhere.
	ManifestSource sources.Source
	ManifestSink   sinks.Sink
	ManifestKey    string
	Share
	// SignKey, if set, signs all that is written. An entry that it did not sign is
	// not believed: it only says that the key may have an object.
	SignKey *ecdsa.PrivateKey
	Warn    func(message string)
	// Thresholds may be zero, for the default ones.
	Thresholds tuning.Thresholds
}

// A Ledger is one run's view of a destination. To write, the run must hold its
// shard's lock. It is safe for concurrent use until Finish or Merge.
type Ledger struct {
	Config
	HasManifest bool
	Signed      bool // some layer has a signature
	Untrusted   bool // some layer lacks ours
	// Objects counts the whole manifest's entries, as Open found it or as Merge wrote it.
	Objects int64
	// GoneWhenPlanned is the plan's count of entries without a source, if it is of this manifest.
	GoneWhenPlanned int64

	partial     bool            // the manifest is that of a run that did not finish
	ctx         context.Context // outlives an interruption
	layers      []manifest.Entries
	replaced    bool         // the manifest among the layers can no longer be read
	checkpoints []checkpoint // those among the layers

	mu        sync.Mutex
	unwritten changes

	writing    sync.Mutex
	written    []ownCheckpoint
	lastNumber int64
	merge      *merge // nil unless this is a merge
	// changesPending goes into the header of each checkpoint; see [manifest.Checkpoint].
	changesPending bool
}

// Reading any number of layers side by side takes about this much memory.
const layersMemory = 24 << 20

func (l *Ledger) readOptions(layers int) manifest.ReadOptions {
	options := manifest.ReadOptions{Buffer: min(max(layersMemory/layers, 32<<10), l.Thresholds.ManifestBuffer)}
	if l.SignKey != nil {
		options.PublicKey = &l.SignKey.PublicKey
	}
	return options
}

// newLedger finds the checkpoints that are not those of the share's siblings.
func newLedger(ctx context.Context, config Config) (*Ledger, error) {
	config.Thresholds = config.Thresholds.OrDefault()
	l := &Ledger{Config: config, ctx: context.WithoutCancel(ctx)}
	all, err := listState(ctx, l.Source)
	for _, c := range all {
		if l.lastNumber = c.number; !l.scope().isSibling(c.scope) {
			l.checkpoints = append(l.checkpoints, c)
		}
	}
	return l, err
}

// Open reads the layers that can have a shard's keys. It writes nothing.
func Open(ctx context.Context, config Config) (*Ledger, error) {
	l, err := newLedger(ctx, config)
	if err != nil {
		return nil, err
	}
	l.dropDistantCheckpoints(ctx)
	options := l.readOptions(len(l.checkpoints) + 1)
	base, err := findManifest(ctx, l.ManifestSource, l.ManifestKey)
	if err == nil {
		l.HasManifest, base.ctx = true, l.ctx
		if base.isAsIndexed(l.Indexed) {
			l.GoneWhenPlanned = l.Indexed.Gone
		}
		var file *manifest.File
		file, err = l.addLayer(func(options manifest.ReadOptions) (file *manifest.File, err error) {
			share := l.Share
			if l.SignKey != nil && options.PublicKey == nil { // the signature has failed, so the plan's hashes may too
				share.Indexed = nil
			}
			file, l.Objects, err = base.openShare(share, options, l.Warn)
			return file, err
		}, options)
		l.partial = file != nil && file.Partial
		if err == nil {
			l.layers[0] = l.untilReplaced(l.layers[0])
		}
	}
	if err != nil && !errors.Is(err, ErrNoManifest) {
		return nil, err
	}
	for i := range l.checkpoints {
		c := &l.checkpoints[i]
		file, err := l.addLayer(c.opener(l.ctx, l.Source), options)
		if file != nil {
			c.header, c.entries = file.Checkpoint, file.Objects
			l.changesPending = l.changesPending || c.header.ChangesPending
		}
		if errors.Is(err, manifest.ErrDamaged) {
			// It could have named any key, so every older entry may be out of date.
			l.Warn(fmt.Sprintf("%v; no entry from before it is taken at its word", err))
			l.layers = []manifest.Entries{putInDoubt(manifest.Merge(l.layers...), true)}
		} else if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// untilReplaced yields nothing once this run has replaced the manifest. A large one is
// read from storage for each pass, and storage then has another file. What is still to
// be saved by then is in the checkpoints alone.
func (l *Ledger) untilReplaced(old manifest.Entries) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		if !l.replaced {
			old(yield)
		}
	}
}

// addLayer returns the file only if it can be trusted.
func (l *Ledger) addLayer(open opener, options manifest.ReadOptions) (*manifest.File, error) {
	file, err := open(options)
	if err == nil {
		l.layers, l.Signed = append(l.layers, file.Entries()), l.Signed || file.Signed
		return file, nil
	}
	if errors.Is(err, manifest.ErrSignature) {
		options.PublicKey = nil
		if file, err = open(options); err == nil {
			l.layers, l.Untrusted = append(l.layers, putInDoubt(file.Entries(), false)), true
		}
	}
	return nil, err
}

// putInDoubt puts every entry in doubt. It keeps their fields if they can be trusted.
func putInDoubt(entries manifest.Entries, trusted bool) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if !trusted {
				entry = manifest.Entry{Key: entry.Key, Claim: entry.Claim}
			}
			if entry.State = manifest.InDoubt; !yield(entry, err) {
				return
			}
		}
	}
}

// Entries yields the entries as Open found them, without the keys that were removed.
// A planned shard gets only its range. A merge gets only the entries that need more than
// copying, and it alone sees which are Gone or Failed.
func (l *Ledger) Entries() manifest.Entries {
	return rewrite(l.loadedEntries(), func(entry *manifest.Entry) bool { return entry.State != manifest.Removed })
}

// Pending is Entries for a merge, with the keys that were removed, since some are Failed.
func (l *Ledger) Pending() manifest.Entries { return l.loadedEntries() }

func (l *Ledger) loadedEntries() manifest.Entries {
	return rewrite(manifest.Merge(l.layers...), func(entry *manifest.Entry) bool {
		if l.merge == nil {
			entry.Gone, entry.Failed = false, false
		}
		return l.Keys.Holds(entry.Key)
	})
}

// IsEmpty reports whether Open found neither a manifest nor a checkpoint.
func (l *Ledger) IsEmpty() bool { return len(l.layers) == 0 }

// rewrite yields the entries that edit accepts, as it leaves them.
func rewrite(entries manifest.Entries, edit func(*manifest.Entry) bool) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		var current manifest.Entry // one for all, since it escapes
		for entry, err := range entries {
			if current = entry; (err != nil || edit(&current)) && !yield(current, err) {
				return
			}
		}
	}
}
