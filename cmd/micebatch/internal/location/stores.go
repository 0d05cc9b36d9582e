package location

import (
	"context"
	"fmt"
	"os"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/manifest"
	disksink "github.com/micebatch/micebatch/sinks/disk"
	"github.com/micebatch/micebatch/sources"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

// An Opener opens locations.
type Opener struct {
	Context context.Context
	settings.Stores
	Connections int
	// Files are those that flags name.
	Files []settings.File
	// Prune names the folders that a source on disk need not enter.
	Prune   func(folder string) bool
	Warn    func(message string)
	Session *Session

	direct bool
}

// ForOnePass returns an opener for a job that reads each file once, and so gains nothing
// from the page cache. A small budget is not asked for the buffers that this takes.
func (o Opener) ForOnePass(budget int64) Opener {
	o.direct = budget >= 96<<20
	return o
}

// Protected returns the paths that no object may replace.
func (o Opener) Protected() (paths []string) {
	for _, file := range o.Files {
		paths = append(paths, file.Path)
	}
	return paths
}

// Store opens a folder or prefix, which need not exist yet. With follow it
// reads through symbolic links.
func (o Opener) Store(folder Location, follow bool) (engine.Store, error) {
	if folder.IsStream() {
		return engine.Store{}, settings.Usagef("a folder or prefix is needed here, not -")
	}
	if folder.IsS3() {
		return o.openS3(folder)
	}
	if info, err := os.Stat(folder.Path); err == nil && !info.IsDir() {
		return engine.Store{}, settings.Usagef("%s is not a folder", folder)
	}
	return engine.Store{
		Source: disksource.New(folder.Path, disksource.Options{Mmap: o.Mmap, Direct: o.direct, FollowSymlinks: follow}),
		Sink:   disksink.New(folder.Path, disksink.Options{NoSync: o.NoSync}),
	}, nil
}

// Source opens what a command reads.
// If that is one object, lone is its key, and the source is the folder around it.
func (o Opener) Source(src Location) (source sources.Source, lone string, err error) {
	if src.IsStream() {
		return nil, "", settings.Usagef("standard input has no name to be stored under; give a file, or write to - as well")
	}
	if isObject, err := o.isObject(src); err != nil {
		return nil, "", err
	} else if isObject {
		folder, key := src.Split()
		store, err := o.Store(folder, true) // a link that the user names is followed
		return store.Source, key, err
	}
	if src.IsS3() {
		store, err := o.openS3(src)
		return store.Source, "", err
	}
	var skip []string
	for _, file := range o.Files {
		// Publishing the key would undo every signature that it makes.
		if file.IsOutput || file.Flag == "sign-key" {
			skip = append(skip, file.Path)
		}
	}
	return disksource.New(src.Path, disksource.Options{Mmap: o.Mmap, Direct: o.direct, FollowSymlinks: o.FollowSymlinks, Prune: o.Prune, Skip: skip}), "", nil
}

// Input opens one file, object or stream.
func (o Opener) Input(src Location) (in engine.Input, err error) {
	if src.IsStream() {
		return engine.Input{Key: "-", Stream: settings.Interruptible(o.Context, os.Stdin)}, nil
	}
	if in.Source, in.Key, err = o.Source(src); err == nil && in.Key == "" {
		err = settings.Usagef("%s is a folder or prefix, and this form takes one file or object", src)
	}
	return in, err
}

// isObject tells an object from a folder or prefix. A path must exist.
func (o Opener) isObject(l Location) (bool, error) {
	if l.IsS3() {
		return o.isS3Object(l)
	}
	info, err := os.Stat(l.Path)
	switch {
	case err != nil:
		return false, fmt.Errorf("%s: %w", l, files.Cause(err))
	case !info.IsDir() && !info.Mode().IsRegular():
		return false, fmt.Errorf("%s is neither a file nor a folder; to read a pipe, give - and make it standard input", l)
	}
	return !info.IsDir(), nil
}

// Destination opens encoded objects, with their manifest at the given
// location if that is not empty.
func (o Opener) Destination(folder Location, manifestAt string) (d engine.Destination, err error) {
	if d.Store, err = o.Store(folder, false); err != nil || manifestAt == "" {
		return d, err
	}
	d.ManifestStore, d.ManifestKey, err = o.manifestStore(manifestAt, folder.side)
	return d, err
}

func (o Opener) manifestStore(manifestAt string, side Side) (_ *engine.Store, key string, err error) {
	place, err := Parse(manifestAt, side)
	if err != nil {
		return nil, "", err
	}
	parent, name := place.Split()
	if info, err := os.Stat(place.Path); name == "" || place.IsStream() || !place.IsS3() && err == nil && info.IsDir() {
		return nil, "", settings.Usagef("the manifest's location must name a file or object, such as manifests/%s", manifest.Name)
	}
	store, err := o.Store(parent, true)
	return &store, name, err
}

// Encoded opens the output of an earlier run for reading.
func (o Opener) Encoded(folder Location, manifestAt string, trust settings.Trust) (engine.Encoded, error) {
	if !folder.IsS3() && !folder.IsStream() {
		if isObject, err := o.isObject(folder); err != nil {
			return engine.Encoded{}, err
		} else if isObject {
			return engine.Encoded{}, settings.Usagef("%s is one file; give the folder with its manifest, or to verify or decode one body, give --digest", folder)
		}
	}
	d, err := o.Destination(folder, manifestAt)
	if err == nil && !folder.IsS3() && o.FollowSymlinks {
		var store engine.Store
		store, err = o.Store(folder, true)
		d.Source = store.Source
	}
	return engine.Encoded{Destination: d, PublicKey: trust.PublicKey, MaxRecordSize: trust.MaxRecordSize}, err
}
