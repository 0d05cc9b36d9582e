package listing

import (
	"context"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
)

// OpenSource returns a view of a source without the outputs that the run writes into it.
// It refuses a source that is not there, since a listing would take that for an empty one.
func OpenSource(b *batch.Batch, source sources.Source, selection Selection, outputs ...store.Place) (sources.Source, error) {
	root := store.PlaceOf(source)
	if !root.Known || selection.IsLone() {
		return source, nil
	}
	source = without(source, outputs)
	if root.IsLocal() {
		_, err := os.Stat(root.Path)
		return source, err
	}
	if root.Path == "" {
		return source, nil
	}
	for _, err := range source.List(b.Ctx, "") {
		return source, err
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
	if keys := store.PlaceOf(source).KeysOf(outputs...); keys != nil {
		return filteredSource{source, keys}
	}
	return source
}

// A filteredSource leaves out some keys of a source, and all that is below them.
type filteredSource struct {
	sources.Source
	leftOut []string
}

func (f filteredSource) leavesOut(key string) bool {
	return slices.ContainsFunc(f.leftOut, func(other string) bool { return key == other || strings.HasPrefix(key, store.AsFolder(other)) })
}

func (f filteredSource) Place() (service, root string) { return f.Source.(sources.Placed).Place() }

func (f filteredSource) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for object, err := range f.Source.List(ctx, folder) {
			if (err != nil || !f.leavesOut(object.Key)) && !yield(object, err) {
				return
			}
		}
	}
}

func (f filteredSource) Stat(ctx context.Context, key string) (sources.Object, error) {
	if f.leavesOut(key) {
		return sources.Object{}, fmt.Errorf("it is part of the output: %w", fs.ErrNotExist)
	}
	return f.Source.Stat(ctx, key)
}

func (f filteredSource) Parent() (parent sources.Source, prefix string) {
	if nested, ok := f.Source.(sources.Nested); ok {
		return nested.Parent()
	}
	return nil, ""
}
