// Package store says where a job's objects and its manifest are, and how such places
// lie inside each other.
package store

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A Store is a folder or prefix. The Sink is nil in a job that only reads.
type Store struct {
	Source sources.Source
	Sink   sinks.Sink
}

// Place returns where the store is.
func (s Store) Place() (p Place) {
	placed, ok := s.Sink.(sources.Placed)
	if !ok {
		placed, ok = s.Source.(sources.Placed)
	}
	if ok {
		p.Known = true
		p.service, p.Path = placed.Place()
	}
	return p
}

// A Destination is a set of encoded objects and their manifest.
type Destination struct {
	Store
	// Manifest holds the manifest under ManifestKey. It is the Store itself wherever that
	// contains the manifest, so that one lock covers both.
	Manifest    Store
	ManifestKey string
	isBeside    bool
}

// NewDestination takes a nil manifestStore and an empty key for the usual ones.
func NewDestination(objects Store, manifestStore *Store, key string) Destination {
	d := Destination{Store: objects, Manifest: objects, ManifestKey: cmp.Or(key, manifest.Name), isBeside: true}
	if manifestStore == nil {
		return d
	}
	if inner, inside := objects.Place().Contains(manifestStore.Place().Of(d.ManifestKey)); inside && inner != "" {
		d.ManifestKey = inner
	} else {
		d.Manifest, d.isBeside = *manifestStore, false
	}
	return d
}

// ManifestPlace returns where the manifest's file is.
func (d Destination) ManifestPlace() Place { return d.Manifest.Place().Of(d.ManifestKey) }

// ManifestKeys returns the keys of the Store that are set aside for a manifest.
func (d Destination) ManifestKeys() []string {
	if d.isBeside {
		return []string{manifest.Name, d.ManifestKey}
	}
	return []string{manifest.Name}
}

// OpenManifest reads and checks the manifest. A signer, if not nil, must have signed it.
func (d Destination) OpenManifest(ctx context.Context, signer *ecdsa.PublicKey) (*manifest.File, error) {
	return ledger.OpenManifest(ctx, d.Manifest.Source, d.ManifestKey, signer)
}

// OpenLedger reads the manifest and the checkpoints that bear on a shard. signKey may be nil.
func (d Destination) OpenLedger(b *batch.Batch, share ledger.Share, signKey *ecdsa.PrivateKey, warn func(string)) (*ledger.Ledger, error) {
	return ledger.Open(b.Ctx, d.LedgerConfig(b, share, signKey, warn))
}

// LedgerConfig says where the destination's ledger is.
func (d Destination) LedgerConfig(b *batch.Batch, share ledger.Share, signKey *ecdsa.PrivateKey, warn func(string)) ledger.Config {
	return ledger.Config{
		Source: d.Source, Sink: d.Sink, ManifestSource: d.Manifest.Source, ManifestSink: d.Manifest.Sink, ManifestKey: d.ManifestKey,
		Share: share, SignKey: signKey, Warn: warn, Thresholds: b.Thresholds,
	}
}

// Encoded is the output of an earlier run, as the input of another.
type Encoded struct {
	Destination
	PublicKey     *ecdsa.PublicKey
	MaxRecordSize int
	// ChecksWaypoints fails an object whose entry has a wrong waypoint. Its bytes may
	// still be right, so only a verification asks for that.
	ChecksWaypoints bool
	// Share, if it is a plan's, limits Open to its range of the manifest.
	Share ledger.Share
}

// Open returns the manifest, and warns if that may be behind the objects.
func (e Encoded) Open(b *batch.Batch) (*manifest.File, error) {
	file, err := ledger.OpenShare(b.Ctx, e.Manifest.Source, e.ManifestKey, e.Share,
		manifest.ReadOptions{PublicKey: e.PublicKey, Buffer: b.Thresholds.ManifestBuffer}, func(message string) { b.Warn("", message) })
	if err != nil && !errors.Is(err, ledger.ErrNoManifest) {
		return nil, err
	}
	if file != nil && file.Partial {
		b.Warn("", "the manifest is that of a run that stopped early, so it may lack keys; run that encode again")
	}
	if state, _ := ledger.ReadState(b.Ctx, e.Source); state.Unfinished != nil {
		b.Warn("", "a run is under way, was interrupted, or has shards to merge; until it ends, the manifest may be behind the objects")
	}
	return file, err
}
