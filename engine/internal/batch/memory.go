package batch

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// ErrMemory means that an object cannot be handled within the memory budget.
var ErrMemory = errors.New("not enough memory")

// A Reservation is one object's share of the memory budget.
type Reservation struct {
	// Source and Sink are what the object's reader and its upload may buffer.
	Source, Sink int64
	total        int64
	pool         *mice.Pool
}

// Release gives the memory back.
func (r Reservation) Release() { r.pool.Release(r.total) }

// Reserve waits for all the memory that an object needs: its codec's, that for reading
// so many bytes from the source, which may be nil, and the sink's. It takes all three
// at once, so that no two objects can each hold a part and wait for the other's.
func Reserve(b *Batch, codec int64, source sources.Source, size int64, sink sinks.Needs) (Reservation, error) {
	var sourceLeast, sourceMost int64
	if source != nil {
		sourceLeast, sourceMost = source.Memory(size)
	}
	r := Reservation{Source: sourceLeast, Sink: sink.Least, total: codec + sourceLeast + sink.Least, pool: b.Pool}
	budget := b.Pool.Memory()
	if r.total > budget {
		const mib = 1 << 20
		return Reservation{}, fmt.Errorf("%w: this object needs %d MiB, and the budget is %.4g MiB",
			ErrMemory, (r.total+mib-1)/mib, float64(budget)/mib)
	}
	// Read-ahead and parallel parts get at most half, so that other objects go on.
	sourceWish, sinkWish := sourceMost-sourceLeast, sink.Most-sink.Least
	if spare := min(sourceWish+sinkWish, budget/2-r.total); spare > 0 {
		forSource := int64(float64(spare) * float64(sourceWish) / float64(sourceWish+sinkWish))
		forSource = max(min(forSource, sourceWish), spare-sinkWish)
		r.Source, r.Sink, r.total = r.Source+forSource, r.Sink+spare-forSource, r.total+spare
	}
	return r, b.Pool.Reserve(b.Ctx, r.total)
}
