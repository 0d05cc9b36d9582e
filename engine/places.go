package engine

import (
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
