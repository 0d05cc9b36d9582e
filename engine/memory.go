package engine

import (
	"fmt"

	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A grant is one object's share of the memory budget.
type grant struct {
	source, sink, total int64
}

// reserve waits for all the memory that an object needs, at once, so that no two
// objects wait for each other's. Release the grant's total. The source may be nil.
func (b *batch) reserve(codec int64, source sources.Source, size int64, sink sinks.Needs) (grant, error) {
	var sourceLeast, sourceMost int64
	if source != nil {
		sourceLeast, sourceMost = source.Memory(size)
	}
	g := grant{source: sourceLeast, sink: sink.Least, total: codec + sourceLeast + sink.Least}
	budget := b.Pool.Memory()
	if g.total > budget {
		const mib = 1 << 20
		return grant{}, fmt.Errorf("%w: this object needs %d MiB, and the budget is %.4g MiB",
			ErrMemory, (g.total+mib-1)/mib, float64(budget)/mib)
	}
	// Read-ahead and parallel parts get at most half, so that other objects go on.
	sourceWish, sinkWish := sourceMost-sourceLeast, sink.Most-sink.Least
	if spare := min(sourceWish+sinkWish, budget/2-g.total); spare > 0 {
		forSource := int64(float64(spare) * float64(sourceWish) / float64(sourceWish+sinkWish))
		forSource = max(min(forSource, sourceWish), spare-sinkWish)
		g = grant{g.source + forSource, g.sink + spare - forSource, g.total + spare}
	}
	return g, b.Pool.Reserve(b.ctx, g.total)
}
