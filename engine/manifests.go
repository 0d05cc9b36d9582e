package engine

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// OpenManifest reads and checks a destination's manifest. A key, if not nil,
// must have signed it. The context covers later reads of the File too.
func OpenManifest(ctx context.Context, d Destination, key *ecdsa.PublicKey) (*manifest.File, error) {
	store, name, _ := d.manifestPlace()
	return ledger.OpenManifest(ctx, store.Source, name, key)
}

// openLedger refuses to drop a signature that nobody asked to drop.
func (b *batch) openLedger(d Destination, shard Shard, key *ecdsa.PrivateKey, unsign bool) (*ledger.Ledger, error) {
	store, name, _ := d.manifestPlace()
	account, err := ledger.Open(b.ctx, ledger.Config{
		Source: d.Source, Sink: d.Sink, ManifestSource: store.Source, ManifestSink: store.Sink, ManifestKey: name,
		Shard: ledger.Shard(shard), SignKey: key, Warn: func(message string) { b.warn("", message) },
	})
	if err == nil && account.Signed && key == nil && !unsign {
		err = ErrWouldUnsign
	}
	return account, err
}

// openEncoded also tells when the manifest may be behind the objects.
func (b *batch) openEncoded(from Encoded) (*manifest.File, error) {
	file, err := OpenManifest(b.ctx, from.Destination, from.PublicKey)
	if err != nil && !errors.Is(err, ErrNoManifest) {
		return nil, err
	}
	if ledger.IsUnfinished(b.ctx, from.Source) {
		b.warn("", "a run is under way, was interrupted, or has shards to merge; until it ends, the manifest may be behind the objects")
	}
	return file, err
}

func (b *batch) exists(source sources.Source, key string) (bool, error) {
	_, err := source.Stat(b.ctx, key)
	if errors.Is(err, fs.ErrNotExist) && !isFatal(err) {
		return false, nil
	} else if err != nil {
		return false, fmt.Errorf("look for %s: %w", key, err)
	}
	return true, nil
}

// manifestPlace prefers the destination's own store, whose lock then covers the manifest.
func (d Destination) manifestPlace() (store Store, key string, beside bool) {
	if key = cmp.Or(d.ManifestKey, manifest.Name); d.ManifestStore == nil {
		return d.Store, key, true
	}
	if inner, inside := d.place().holds(d.ManifestStore.place().of(key)); inside && inner != "" {
		return d.Store, inner, true
	}
	return *d.ManifestStore, key, false
}

// reserved returns the test for keys that would clash with our own files.
func (d Destination) reserved() func(key string) bool {
	_, name, beside := d.manifestPlace()
	return func(key string) bool { return key == manifest.Name || beside && key == name || isState(key) }
}

func isState(key string) bool { return strings.HasPrefix(key+"/", sources.StateFolder) }
