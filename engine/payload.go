package engine

import (
	"context"
	"io"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A source up to this size is read once and kept, if its bytes are needed twice.
// That memory is outside the budget, so that nothing waits while it holds some.
const smallObject = 256 << 10

// A payload is what MICE will wrap. It can be passed over again.
type payload struct {
	size   int64
	bytes  io.ReaderAt
	body   *mice.Body // stands in for bytes in a re-encode
	kept   *spool     // holds the bytes, unless they are still in the source
	memory grant
	recipe *recipe.Recipe

	headers     map[string]string // the source's, with the recipe's
	compression string            // what was tried
	coding      string            // what was used
	original    manifest.Original
}

// pass encodes into dst, or only hashes if that is nil.
func (p *payload) pass(ctx context.Context, encoder mice.Encoder, dst io.WriterAt) (mice.Digest, error) {
	switch {
	case p.body != nil:
		return encoder.ReencodeAt(ctx, dst, p.body)
	case dst == nil:
		return encoder.Sum(ctx, p.bytes, p.size)
	}
	return encoder.EncodeAt(ctx, dst, p.bytes, p.size)
}

func (p *payload) keep(kept *spool) {
	p.kept.close()
	p.kept, p.bytes, p.size = kept, kept, kept.size
}

// withPayload lends use an item's payload, and the memory to write it to sink. The
// meter and the sink may be nil. Its bytes are there only within reading.
func (e *maker) withPayload(it *item, m *meter, sink sinks.Sink, use func(*payload) error) error {
	if err := e.awaitStamp(it); err != nil {
		return err
	}
	p := &payload{size: it.PayloadSize(), recipe: e.recipes.For(it.Key)}
	defer func() { p.kept.close() }()
	if err := e.pack(p, it, m); err != nil {
		return err
	}
	encodedSize, err := e.format.encoder(nil, nil).EncodedSize(p.size)
	if err != nil {
		return err
	}
	var needs sinks.Needs
	if sink != nil {
		needs = sink.Needs(encodedSize)
	}
	codec, source := mice.CallMemory(e.format.RecordSize), e.source
	if p.kept != nil {
		source = nil
	} else if it.Entry != nil {
		codec += mice.CallMemory(it.Entry.RecordSize)
	}
	if p.memory, err = e.reserve(codec, source, it.Size, needs); err != nil {
		return err
	}
	defer e.Pool.Release(p.memory.total)
	return use(p)
}

// reading opens the source for use, unless the payload has kept its bytes.
func (e *maker) reading(it *item, p *payload, use func() error) error {
	if p.kept != nil {
		return use()
	}
	return e.read(e.source, it, sources.Backward, p.memory.source, func(reader sources.Reader) (err error) {
		if p.bytes = reader; it.Entry != nil {
			p.carry(it.Entry)
			p.body, err = e.openBody(*e.reencode, it, reader, nil)
		} else if p.headers == nil {
			p.headers, err = describe(it, p.recipe, reader, reader)
		}
		if err != nil {
			return err
		}
		return use()
	})
}

// awaitStamp comes before any read whose result is recorded under the item's stamp.
func (e *maker) awaitStamp(it *item) error {
	if it.Entry != nil {
		return nil
	}
	return awaitNextTick(e.ctx, it.Version)
}

// describe returns the headers of a plain source, whose bytes are in content.
func describe(it *item, r *recipe.Recipe, reader sources.Reader, content io.ReaderAt) (map[string]string, error) {
	stored, err := reader.Headers()
	if err != nil {
		return nil, err
	}
	// A rule cannot talk a source out of being encoded.
	if _, err := (Format{}).ContentEncoding(stored[encodingHeader]); err != nil {
		return nil, err
	}
	headers := r.Over(stored)
	if headers[typeHeader] != "" {
		return headers, nil
	}
	var coding string
	headers[typeHeader], coding, err = mediatype.Of(it.Key, content, it.Size)
	if _, ruled := r.Headers[encodingHeader]; coding != "" && !ruled && headers[encodingHeader] == "" {
		headers[encodingHeader] = coding
	}
	return headers, err
}

// carry takes an encoded source's payload as it is.
func (p *payload) carry(entry *manifest.Entry) {
	p.headers, p.compression, p.original = p.recipe.Over(sourceHeaders(entry)), entry.Compression, entry.Original
	if isCompressed(entry) {
		p.coding = entry.PayloadEncoding()
	}
}
