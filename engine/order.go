package engine

import (
	"cmp"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/internal/glob"
	"github.com/micebatch/micebatch/sources"
)

// An order says which keys go out last.
type order struct {
	patterns glob.Patterns
	pages    bool
	maker    *maker
}

func newOrder(job *EncodeJob, m *maker) (*order, error) {
	patterns, err := glob.Compile(job.Last...)
	if (job.PagesLast || patterns != nil) && job.Selection.Shard.Count > 1 {
		m.warn("", "keys go last only within this shard; to order a whole job, encode and merge the other keys first")
	}
	return &order{patterns, job.PagesLast, m}, err
}

// of goes by what is known without reading. A file with no extension may be a page.
func (o *order) of(it *item) (last, sure bool) {
	if last = o.patterns.Match(it.Key); last || !o.pages {
		return last, true
	}
	kind := o.maker.recipes.For(it.Key).Headers[typeHeader]
	if kind == "" && it.Entry != nil {
		kind = it.Entry.ContentType
	}
	if kind == "" && mediatype.IsNameless(it.Key) {
		return true, false
	}
	return mediatype.IsPage(cmp.Or(kind, mediatype.ByName(it.Key))), true
}

// isPage takes a source that cannot be read for no page, so that it fails early.
func (o *order) isPage(it *item) (page bool) {
	m := o.maker
	_ = m.whileUnchanged(m.source, it, func() error {
		return m.read(m.source, it, sources.Sparse, 0, func(reader sources.Reader) error {
			headers, err := describe(it, m.recipes.For(it.Key), reader, reader)
			page = mediatype.IsPage(headers[typeHeader])
			return err
		})
	})
	return page
}
