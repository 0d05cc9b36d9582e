package listing

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

var errPartOfOutput = fmt.Errorf("it is part of the output: %w", fs.ErrNotExist)

// OpenSource returns a view of a source without the outputs that this or another run wrote into it.
// It refuses a source that is not there, since a listing would take that for an empty one.
func OpenSource(b *batch.Batch, source sources.Source, selection Selection, outputs ...store.Place) (sources.Source, error) {
	root := store.PlaceOf(source)
	if !root.Known || selection.IsLone() {
		return source, nil
	}
	source = without(source, outputs)
	if root.IsLocal() {
		_, err := os.Stat(root.Path)
		earlier := &earlierOutputs{b: b, source: source, root: root.Path, selection: selection, found: map[string]*earlierOutput{}}
		return filteredSource{source, earlier.screen}, err
	}
	plain := newPlainBucket(b, source, selection)
	if root.Path == "" {
		return plain, nil
	}
	for _, err := range source.List(b.Ctx, "") {
		return plain, err
	}
	return nil, fmt.Errorf("the source %s: no such object or prefix: %w", root.Path, fs.ErrNotExist)
}

// A folderWalker can leave paths out by itself, also where a link leads to them.
type folderWalker interface {
	Without(paths ...string) sources.Source
}

func without(source sources.Source, outputs []store.Place) sources.Source {
	if walker, ok := source.(folderWalker); ok {
		var paths []string
		for _, output := range outputs {
			if output.IsLocal() {
				paths = append(paths, output.Path)
			}
		}
		return walker.Without(paths...)
	}
	return WithoutKeys(source, store.PlaceOf(source).KeysOf(outputs...))
}

// WithoutKeys returns a view of a source that lacks some keys, and all that is below them.
func WithoutKeys(source sources.Source, keys []string) sources.Source {
	if len(keys) == 0 {
		return source
	}
	return filteredSource{source, func(object *sources.Object) bool {
		return !slices.ContainsFunc(keys, func(other string) bool {
			return object.Key == other || strings.HasPrefix(object.Key, store.AsFolder(other))
		})
	}}
}

// A filteredSource leaves out some keys of a source that has a place.
type filteredSource struct {
	sources.Source
	// keeps may also mark the object as ignored.
	keeps func(*sources.Object) bool
}

func (f filteredSource) Place() (service, root string) { return f.Source.(sources.Placed).Place() }

func (f filteredSource) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return filterObjects(f.Source.List(ctx, folder), f.keeps)
}

func (f filteredSource) ListRange(ctx context.Context, from, to string) iter.Seq2[sources.Object, error] {
	return filterObjects(listRange(ctx, f.Source, manifest.Range{From: from, To: to}), f.keeps)
}

func filterObjects(objects iter.Seq2[sources.Object, error], keeps func(*sources.Object) bool) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		var object sources.Object // outside the loop, so that it is allocated once
		var err error
		for object, err = range objects {
			if (err != nil || keeps(&object)) && !yield(object, err) {
				return
			}
		}
	}
}

func (f filteredSource) Stat(ctx context.Context, key string) (sources.Object, error) {
	screened := sources.Object{Key: key}
	if !f.keeps(&screened) {
		return sources.Object{}, errPartOfOutput
	}
	object, err := f.Source.Stat(ctx, key)
	object.Ignored = cmp.Or(object.Ignored, screened.Ignored)
	return object, err
}

func (f filteredSource) Parent() (parent sources.Source, prefix string) {
	if nested, ok := f.Source.(sources.Nested); ok {
		return nested.Parent()
	}
	return nil, ""
}
