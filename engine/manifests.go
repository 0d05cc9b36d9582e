package engine

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io/fs"
	"slices"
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
	config := d.ledgerConfig(shard)
	config.SignKey, config.Warn = key, func(message string) { b.warn("", message) }
	account, err := ledger.Open(b.ctx, config)
	if err == nil && account.Signed && key == nil && !unsign {
		err = ErrWouldUnsign
	}
	return account, err
}

// peekAtLedger opens the account only to see which keys it has.
func (b *batch) peekAtLedger(d Destination, shard Shard) (*ledger.Ledger, error) {
	return ledger.Open(b.ctx, d.ledgerConfig(shard))
}

func (d Destination) ledgerConfig(shard Shard) ledger.Config {
	store, name, _ := d.manifestPlace()
	return ledger.Config{
		Source: d.Source, Sink: d.Sink, ManifestSource: store.Source, ManifestSink: store.Sink, ManifestKey: name,
		Shard: ledger.Shard(shard), Warn: func(string) {},
	}
}

// openEncoded also tells when the manifest may be behind the objects.
func (b *batch) openEncoded(from Encoded) (*manifest.File, error) {
	file, err := OpenManifest(b.ctx, from.Destination, from.PublicKey)
	if err != nil && !errors.Is(err, ErrNoManifest) {
		return nil, err
	}
	if state, _ := ledger.ReadState(b.ctx, from.Source); state.Unfinished != nil {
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

// manifestFile returns where the manifest itself is.
func (d Destination) manifestFile() place {
	store, name, _ := d.manifestPlace()
	return store.place().of(name)
}

// reserved returns the test for keys that would clash with our own files, or with
// others that the run uses.
func (d Destination) reserved(others ...place) func(key string) bool {
	keys := append(d.place().keysOf(others...), manifest.Name)
	if _, name, beside := d.manifestPlace(); beside {
		keys = append(keys, name)
	}
	return func(key string) bool { return slices.Contains(keys, key) || isState(key) }
}

func isState(key string) bool {
	return strings.HasPrefix(key, sources.StateFolder) || key == sources.StateFolder[:len(sources.StateFolder)-1]
}
