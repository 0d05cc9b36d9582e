package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A place is where a store or an object is. The zero value is nowhere, as for a
// store that does not say.
type place struct {
	known         bool
	service, path string
}

func placeOf(source sources.Source) place { return Store{Source: source}.place() }

func (s Store) place() (p place) {
	placed, ok := s.Sink.(sources.Placed)
	if !ok {
		placed, ok = s.Source.(sources.Placed)
	}
	if p.known = ok; ok {
		p.service, p.path = placed.Place()
	}
	return p
}

func sourcePlace(source sources.Source, selection Selection) place {
	if selection.Lone {
		return placeOf(source).of(selection.Keys[0])
	}
	return placeOf(source)
}

func (p place) isLocal() bool { return p.known && p.service == "" }

// of returns the place of one of a store's objects.
func (p place) of(key string) place {
	if p.isLocal() {
		p.path = filepath.Join(p.path, filepath.FromSlash(key))
	} else {
		p.path += key
	}
	return p
}

// holds reports whether inner is this store or lies in it, and under which key.
func (p place) holds(inner place) (key string, ok bool) {
	switch {
	case !p.known || !inner.known || p.service != inner.service:
		return "", false
	case p.isLocal():
		return files.Within(p.path, inner.path)
	}
	return strings.CutPrefix(inner.path, p.path)
}

// keysOf returns the keys under which this store has any of the places.
func (p place) keysOf(places ...place) (keys []string) {
	for _, inner := range places {
		if key, inside := p.holds(inner); inside && key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

func localPlaces(paths []string) (places []place) {
	for _, path := range paths {
		if path != "" {
			places = append(places, place{known: true, path: path})
		}
	}
	return places
}

func (p place) is(other place) bool {
	key, inside := p.holds(other)
	return inside && key == ""
}

// fingerprint stands for the place in stamps. It is stored, so it must never change.
func (p place) fingerprint() uint64 {
	if p.isLocal() {
		p.path = files.Resolve(p.path)
	}
	sum := sha256.Sum256([]byte(p.service + "\x00" + p.path))
	return binary.BigEndian.Uint64(sum[:])
}

// refuseOverlap keeps a run from writing over what it reads.
func refuseOverlap(src, dst place) error {
	switch key, inside := dst.holds(src); {
	case inside && key == "":
		return fmt.Errorf("%w: SRC and DST are the same place", ErrOverlap)
	case inside:
		return fmt.Errorf("%w: DST contains SRC", ErrOverlap)
	}
	return nil
}

// openApart lets an output lie inside an encoded source only where that has no object.
func (b *batch) openApart(from Encoded, output Store) (*manifest.File, error) {
	if err := refuseOverlap(from.place(), output.place()); err != nil {
		return nil, err
	}
	file, err := b.openEncoded(from)
	folder, inside := from.place().holds(output.place())
	if err != nil || !inside {
		return file, err
	}
	for entry, err := range file.Entries() {
		if err != nil {
			return nil, err
		}
		if strings.HasPrefix(entry.Key, asFolder(folder)) {
			return nil, fmt.Errorf("%w: DST holds objects of SRC, such as %q", ErrOverlap, entry.Key)
		}
	}
	return file, nil
}

func asFolder(key string) string { return strings.TrimSuffix(key, "/") + "/" }
