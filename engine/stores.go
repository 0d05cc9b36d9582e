package engine

import (
	"context"
	"crypto/ecdsa"

	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A Store is a folder or prefix. Both halves have the same root. A job that only
// reads needs no Sink.
type Store struct {
	Source sources.Source
	Sink   sinks.Sink
}

// A Destination is a set of encoded objects and their manifest.
type Destination struct {
	Store
	// ManifestStore holds the manifest, if that is not beside the objects.
	ManifestStore *Store
	// ManifestKey is manifest.Name if empty.
	ManifestKey string
}

func (d Destination) internal() store.Destination {
	return store.NewDestination(store.Store(d.Store), (*store.Store)(d.ManifestStore), d.ManifestKey)
}

// Encoded is the output of an earlier run, as the input of another.
type Encoded struct {
	Destination
	// PublicKey, if set, demands a manifest that this key signed.
	PublicKey *ecdsa.PublicKey
	// MaxRecordSize is as in [mice.Decoder].
	MaxRecordSize int
}

func (e Encoded) internal() store.Encoded {
	return store.Encoded{Destination: e.Destination.internal(), PublicKey: e.PublicKey, MaxRecordSize: e.MaxRecordSize}
}

// OpenManifest reads and checks a destination's manifest. A key, if not nil,
// must have signed it. The context covers later reads of the File too.
func OpenManifest(ctx context.Context, d Destination, key *ecdsa.PublicKey) (*manifest.File, error) {
	return d.internal().OpenManifest(ctx, key)
}
