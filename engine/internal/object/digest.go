package object

import (
	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// Digest returns the digest that encoding an item would give.
func Digest(b *batch.Batch, source sources.Source, it *plan.Item, format Format) (digest mice.Digest, err error) {
	meter := batch.NewMeter(b, it.Size)
	defer meter.Finish()
	err = RetryIfChanged(b, source, it, func() error {
		return ReserveAndRead(b, source, it, sources.Backward, mice.CallMemory(format.RecordSize), func(reader sources.Reader) (err error) {
			digest, err = format.Codec(b.Pool, meter.Pass(1)).Sum(b.Ctx, reader, it.Size)
			return err
		})
	})
	if err != nil {
		return digest, err
	}
	return format.Sign(digest)
}
