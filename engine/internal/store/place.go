package store

import (
	"crypto/sha256"
	"encoding/binary"
	"path/filepath"
	"strings"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sources"
)

// A Place is where a store or an object is: a path on this machine, or a key or prefix
// in a service such as a bucket.
type Place struct {
	// Known is false for a store that does not say where it is. No such place contains
	// another, or lies in one.
	Known   bool
	Path    string
	service string
}

// PlaceOf returns where a source is.
func PlaceOf(source sources.Source) Place { return Store{Source: source}.Place() }

// LocalPlaces returns the places of the paths that are not empty.
func LocalPlaces(paths []string) (places []Place) {
	for _, path := range paths {
		if path != "" {
			places = append(places, Place{Known: true, Path: path})
		}
	}
	return places
}

// IsLocal reports whether the place is in this machine's file system.
func (p Place) IsLocal() bool { return p.Known && p.service == "" }

// Of returns the place of one of a store's objects.
func (p Place) Of(key string) Place {
	if p.IsLocal() {
		p.Path = filepath.Join(p.Path, filepath.FromSlash(key))
	} else {
		p.Path += key
	}
	return p
}

// Contains reports whether inner is this store or lies in it, and under which key.
func (p Place) Contains(inner Place) (key string, ok bool) {
	switch {
	case !p.Known || !inner.Known || p.service != inner.service:
		return "", false
	case p.IsLocal():
		return files.Within(p.Path, inner.Path)
	}
	return strings.CutPrefix(inner.Path, p.Path)
}

// KeysOf returns the keys under which this store has any of the places.
func (p Place) KeysOf(places ...Place) (keys []string) {
	for _, inner := range places {
		if key, inside := p.Contains(inner); inside && key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

// Is reports whether two places are one, also through links.
func (p Place) Is(other Place) bool {
	key, inside := p.Contains(other)
	return inside && key == ""
}

// String names a store for people, and is the same on every machine that reaches it by
// the same path or address. It is empty if the place is not known.
func (p Place) String() string {
	switch {
	case !p.Known:
		return ""
	case p.IsLocal():
		return strings.ToValidUTF8(files.Resolve(p.Path), "?")
	}
	// A service without a host has only one slash after its scheme.
	return strings.ToValidUTF8(strings.Replace(p.service, ":/", "://", 1)+"/"+p.Path, "?")
}

// Fingerprint stands for the place in stamps. It is stored, so it must never change.
func (p Place) Fingerprint() uint64 {
	if p.IsLocal() {
		p.Path = files.Resolve(p.Path)
	}
	sum := sha256.Sum256([]byte(p.service + "\x00" + p.Path))
	return binary.BigEndian.Uint64(sum[:])
}

// AsFolder returns a key or URL with one slash at its end.
func AsFolder(key string) string { return strings.TrimSuffix(key, "/") + "/" }
