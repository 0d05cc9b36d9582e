package object

import (
	"context"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A payload is what MICE will wrap. It can be passed over more than once.
type payload struct {
	size    int64
	bytes   io.ReaderAt
	body    *mice.Body  // stands in for bytes in a re-encode
	spooled *spool.File // holds the bytes, unless they are still in the source
	memory  batch.Reservation
	recipe  *recipe.Recipe

	headers     map[string]string // the source's, with the recipe's
	compression string            // what was tried
	coding      string            // what was used
	original    manifest.Original
}

// pass encodes into dst, or only hashes if that is nil.
func (p *payload) pass(ctx context.Context, codec mice.Encoder, dst io.WriterAt) (mice.Digest, error) {
	switch {
	case p.body != nil:
		return codec.ReencodeAt(ctx, dst, p.body)
	case dst == nil:
		return codec.Sum(ctx, p.bytes, p.size)
	}
	return codec.EncodeAt(ctx, dst, p.bytes, p.size)
}

func newSpool(b *batch.Batch) *spool.File {
	return &spool.File{Memory: int64(b.Thresholds.SmallObject)}
}

// replace makes a spool's bytes the payload.
func (p *payload) replace(spooled *spool.File) {
	p.spooled.Close()
	p.spooled, p.bytes, p.size = spooled, spooled, spooled.Size()
}

// keepCompression takes an encoded source's payload as it is.
func (p *payload) keepCompression(entry *manifest.Entry) {
	p.headers, p.compression, p.original = p.recipe.Over(sourceHeaders(entry)), entry.Compression, entry.Original
	if isCompressed(entry) {
		p.coding = entry.PayloadEncoding()
	}
}

// withPayload lends use an item's payload, with the memory to write it to sink. The
// meter and the sink may be nil. The payload's bytes can be read only within whileOpen.
func (e *Encoder) withPayload(it *plan.Item, meter *batch.Meter, sink sinks.Sink, use func(*payload) error) error {
	if err := e.awaitStamp(it); err != nil {
		return err
	}
	p := &payload{size: it.PayloadSize(), recipe: e.Recipes.For(it.Key)}
	defer func() { p.spooled.Close() }()
	if err := e.preload(p, it, meter); err != nil {
		return err
	}
	encodedSize, err := e.Format.EncodedSize(p.size)
	if err != nil {
		return err
	}
	var needs sinks.Needs
	if sink != nil {
		needs = sink.Needs(encodedSize)
	}
	codec, source := mice.CallMemory(e.Format.RecordSize), e.Source
	if p.spooled != nil {
		source = nil
	} else if it.Entry != nil {
		codec += mice.CallMemory(it.Entry.RecordSize)
	}
	if p.memory, err = batch.Reserve(e.b, codec, source, it.Size, needs); err != nil {
		return err
	}
	defer p.memory.Release()
	return use(p)
}

// whileOpen opens the source for use, unless the payload is spooled.
func (e *Encoder) whileOpen(it *plan.Item, p *payload, use func() error) error {
	if p.spooled != nil {
		return use()
	}
	return Read(e.b, e.Source, it, sources.Backward, p.memory.Source, func(reader sources.Reader) (err error) {
		p.bytes = reader
		if it.Entry != nil {
			p.keepCompression(it.Entry)
			p.body, err = OpenBody(e.b, *e.Reencode, it, reader, nil)
		} else if p.headers == nil {
			p.headers, err = plainHeaders(it, p.recipe, reader, reader)
		}
		if err != nil {
			return err
		}
		return use()
	})
}

// awaitStamp comes before any read whose result is recorded under the item's stamp.
func (e *Encoder) awaitStamp(it *plan.Item) error {
	if it.Entry != nil {
		return nil
	}
	return awaitNextTick(e.b.Ctx, it.Version)
}
