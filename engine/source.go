package engine

import (
	"context"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// openSource refuses a source that is not there, since a listing would take it for
// an empty one. It returns a view of it without what the run writes.
func (b *batch) openSource(source sources.Source, selection Selection, outputs ...place) (sources.Source, error) {
	root := placeOf(source)
	if !root.known || selection.Lone {
		return source, nil
	}
	view := without{source, root.keysOf(outputs...)}
	var paths []string
	for _, output := range outputs {
		if output.isLocal() {
			paths = append(paths, output.path)
		}
	}
	if walker, ok := source.(interface {
		Without(...string) sources.Source
	}); ok {
		source = walker.Without(paths...)
	} else if view.keys != nil {
		source = view
	}
	return source, b.refuseMissing(source, root)
}

func (b *batch) refuseMissing(source sources.Source, root place) error {
	if root.isLocal() {
		_, err := os.Stat(root.path)
		return err
	}
	if root.path == "" {
		return nil
	}
	for _, err := range source.List(b.ctx, "") {
		return err
	}
	return fmt.Errorf("the source %s: no such object or prefix: %w", root.path, fs.ErrNotExist)
}

// refuseEncoded refuses a source that is an earlier run's output, or a part of one.
func (b *batch) refuseEncoded(source sources.Source, selection Selection) error {
	var prefix string
	if selection.Lone && !placeOf(source).isLocal() {
		return nil // its Content-Encoding tells
	} else if selection.Lone {
		prefix = selection.Keys[0]
	} else if found, err := b.exists(source, manifest.Name); err != nil {
		return err
	} else if found {
		return fmt.Errorf("%w: the source has a %s, so it is the output of an earlier run", ErrAlreadyEncoded, manifest.Name)
	} else if state, _ := ledger.ReadState(b.ctx, source); state.Unfinished != nil {
		return fmt.Errorf("%w: the source has checkpoints in %s, so it is the output of a run that has not finished", ErrAlreadyEncoded, sources.StateFolder)
	}
	for source != nil {
		if prefix != "" && b.manifestLists(source, prefix, selection.Lone) {
			return fmt.Errorf("%w: %s lists the source, so it is part of an earlier run's output", ErrAlreadyEncoded, placeOf(source).of(manifest.Name).path)
		}
		nested, ok := source.(sources.Nested)
		if !ok {
			break
		}
		var name string
		source, name = nested.Parent()
		prefix = name + prefix
	}
	return nil
}

// manifestLists takes any fault for a no: a policy may well forbid looking above the source.
func (b *batch) manifestLists(folder sources.Source, prefix string, exactly bool) bool {
	file, err := ledger.OpenManifest(b.ctx, folder, manifest.Name, nil)
	if err != nil {
		return false
	}
	for entry, err := range file.Entries() {
		if err != nil || entry.Key >= prefix {
			return entry.Key == prefix || !exactly && strings.HasPrefix(entry.Key, prefix)
		}
	}
	return false
}

// without hides some keys of a source, and all that is below them.
type without struct {
	sources.Source
	keys []string
}

func (w without) hides(key string) bool {
	return slices.ContainsFunc(w.keys, func(hidden string) bool { return key == hidden || strings.HasPrefix(key, asFolder(hidden)) })
}

func (w without) Place() (service, root string) { return w.Source.(sources.Placed).Place() }

func (w without) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for object, err := range w.Source.List(ctx, folder) {
			if (err != nil || !w.hides(object.Key)) && !yield(object, err) {
				return
			}
		}
	}
}

func (w without) Stat(ctx context.Context, key string) (sources.Object, error) {
	if w.hides(key) {
		return sources.Object{}, fmt.Errorf("it is part of the output: %w", fs.ErrNotExist)
	}
	return w.Source.Stat(ctx, key)
}

func (w without) Parent() (parent sources.Source, prefix string) {
	if nested, ok := w.Source.(sources.Nested); ok {
		return nested.Parent()
	}
	return nil, ""
}
