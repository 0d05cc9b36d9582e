package object

import (
	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// Unpack returns a compressed item's verified original, and the digest that the encoder
// gives that. The caller closes the spool.
func Unpack(b *batch.Batch, from store.Encoded, it *plan.Item, encoder mice.Encoder, progress func(int64)) (original *spool.File, digest mice.Digest, err error) {
	err = RetryIfChanged(b, from.Source, it, func() error {
		original.Close()
		original = newSpool(b)
		return ReserveAndRead(b, from.Source, it, sources.Forward, decodeMemory(it.Entry), func(reader sources.Reader) (err error) {
			if err = copyOriginal(b, original, from, it, reader, progress); err == nil {
				digest, err = encoder.Sum(b.Ctx, original, original.Size())
			}
			return err
		})
	})
	if err != nil {
		original.Close()
		return nil, digest, err
	}
	return original, digest, nil
}
