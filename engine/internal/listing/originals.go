package listing

import (
	"context"
	"iter"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// WithEncodedCounterparts gives each item the one that has its key among others.
func WithEncodedCounterparts(items, others plan.Items) plan.Items {
	return withCounterpartsFrom(items, func() *plan.Cursor { return plan.NewCursor(others, nil) })
}

// Originals returns an encoded source whose listing is that of the originals which its
// manifest describes. Only that listing is of use.
func Originals(source sources.Source, file *manifest.File) sources.Source {
	return originals{source, file}
}

type originals struct {
	sources.Source
	file *manifest.File
}

func (o originals) List(context.Context, string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for entry, err := range o.file.Entries() {
			if !yield(sources.Object{Key: entry.Key, Size: entry.SourceSize()}, err) {
				return
			}
		}
	}
}
