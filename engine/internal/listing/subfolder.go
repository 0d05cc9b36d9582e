package listing

import (
	"context"
	"iter"
	"strings"

	"github.com/micebatch/micebatch/sources"
)

// Subfolder returns the part of a source that is below a folder, whose name ends with a
// slash. It lists nothing unless the source is [sources.Ranged].
func Subfolder(source sources.Source, folder string) sources.Source { return subfolder{source, folder} }

type subfolder struct {
	sources.Source
	prefix string
}

func (s subfolder) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		ranged, ok := s.Source.(sources.Ranged)
		if !ok {
			return
		}
		from := s.prefix + folder
		for object, err := range ranged.ListRange(ctx, from, from[:len(from)-1]+"0") { // "0" follows "/"
			object.Key = strings.TrimPrefix(object.Key, s.prefix)
			if !yield(object, err) {
				return
			}
		}
	}
}

func (s subfolder) Stat(ctx context.Context, key string) (sources.Object, error) {
	object, err := s.Source.Stat(ctx, s.prefix+key)
	object.Key = key
	return object, err
}

func (s subfolder) Open(ctx context.Context, object sources.Object, access sources.Access, memory int64) (sources.Reader, error) {
	object.Key = s.prefix + object.Key
	return s.Source.Open(ctx, object, access, memory)
}
