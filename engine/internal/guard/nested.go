package guard

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// An OtherManifestError says that a key belongs to a destination above or below ours.
type OtherManifestError struct{ Path string }

func (e OtherManifestError) Error() string { return "another manifest, " + e.Path + ", lists this key" }
func (OtherManifestError) Unwrap() error   { return ErrStranger }

// NestedDestinations knows which keys of a destination are listed by another one, in a
// folder above or below. It reads nothing until it is asked, and is safe for concurrent use.
type NestedDestinations struct {
	b     *batch.Batch
	dst   store.Destination
	seed  maphash.Seed
	above func() ([]neighbor, error)

	mu    sync.Mutex
	below map[string]func() (neighbor, error) // by folder
}

// A neighbor holds the keys of ours that another destination lists.
type neighbor struct {
	manifest string   // its path, for messages
	hashes   []uint64 // of those keys, sorted; nil if it has none
}

// NewNestedDestinations returns what finds the destinations around dst.
func NewNestedDestinations(b *batch.Batch, dst store.Destination) *NestedDestinations {
	n := &NestedDestinations{b: b, dst: dst, seed: maphash.MakeSeed(), below: map[string]func() (neighbor, error){}}
	n.above = sync.OnceValues(n.readAbove)
	return n
}

// MayHaveKeysAbove reports whether a destination above lists any key of ours, or could not be read.
func (n *NestedDestinations) MayHaveKeysAbove() bool {
	found, err := n.above()
	return found != nil || err != nil
}

// Refuse returns an OtherManifestError if another destination lists the key. Below ours, it
// looks only in the folders of existingPrefix, the start of the key whose folders hold anything.
func (n *NestedDestinations) Refuse(key, existingPrefix string) error {
	above, err := n.above()
	if err != nil {
		return fmt.Errorf("look for another destination above DST: %w", err)
	}
	neighbors := slices.Clone(above)
	for i := range len(existingPrefix) {
		if existingPrefix[i] != '/' {
			continue
		}
		found, err := n.neighborBelow(existingPrefix[:i+1])
		if err != nil {
			return fmt.Errorf("look for another destination in %s: %w", existingPrefix[:i+1], err)
		}
		neighbors = append(neighbors, found)
	}
	for _, other := range neighbors {
		if _, listed := slices.BinarySearch(other.hashes, maphash.String(n.seed, key)); listed {
			return OtherManifestError{other.manifest}
		}
	}
	return nil
}

func (n *NestedDestinations) readAbove() (found []neighbor, _ error) {
	for folder, prefix := n.dst.Source, ""; ; {
		nested, ok := folder.(sources.Nested)
		if !ok {
			return found, nil
		}
		var name string
		if folder, name = nested.Parent(); folder == nil {
			return found, nil
		}
		prefix = name + prefix
		other, err := n.read(folder, store.PlaceOf(folder), listing.KeysBelow(strings.TrimSuffix(prefix, "/")), func(key string) (string, bool) { return strings.CutPrefix(key, prefix) })
		if err != nil {
			return nil, err
		}
		if other.hashes != nil {
			found = append(found, other)
		}
	}
}

func (n *NestedDestinations) neighborBelow(folder string) (neighbor, error) {
	n.mu.Lock()
	read := n.below[folder]
	if read == nil {
		if len(n.below) >= n.b.Thresholds.RememberedFolders {
			// Keys come nearly in order, so only the folders around this one will be needed again.
			maps.DeleteFunc(n.below, func(other string, _ func() (neighbor, error)) bool { return !strings.HasPrefix(folder, other) })
		}
		read = sync.OnceValues(func() (neighbor, error) {
			return n.read(listing.Subfolder(n.dst.Source, folder), n.dst.Place().Of(folder), manifest.Range{}, func(key string) (string, bool) { return folder + key, true })
		})
		n.below[folder] = read
	}
	n.mu.Unlock()
	return read()
}

// read takes in the checkpoints too, since shards that wait for their merge have no
// manifest yet. Of a manifest it reads only the keys that could be ours, since each shard
// does so. ourKey says what a key of that folder is called in our destination.
func (n *NestedDestinations) read(folder sources.Source, place store.Place, keys manifest.Range, ourKey func(string) (string, bool)) (neighbor, error) {
	other := neighbor{manifest: place.Of(manifest.Name).Path}
	if place.Of(manifest.Name).Is(n.dst.ManifestPlace()) {
		return other, nil
	}
	l, err := store.NewDestination(store.Store{Source: folder}, nil, "").OpenLedger(n.b, ledger.Share{Keys: keys}, nil, func(string) {})
	// A policy may well forbid looking above. And a file that has a manifest's name and
	// cannot be read as one may be an object of ours. So only an outage is an error.
	if errors.Is(err, fs.ErrPermission) {
		return other, nil
	} else if err != nil {
		return other, onlyFatal(err)
	}
	for entry, err := range l.Entries() {
		if err != nil {
			return other, err
		}
		// A mere claim is no sign that the other run ever wrote the object.
		if key, inside := ourKey(entry.Key); inside && (entry.Claim == "" || entry.Unlisted) {
			other.hashes = append(other.hashes, maphash.String(n.seed, key))
		}
	}
	slices.Sort(other.hashes)
	return other, nil
}
