package object

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// preload spools the payloads that cannot be encoded straight from the source: those
// that are compressed or decompressed, and small files whose type depends on their bytes.
func (e *Encoder) preload(p *payload, it *plan.Item, meter *batch.Meter) (err error) {
	r, small := p.recipe, e.b.Thresholds.SmallObject
	switch {
	case it.Entry != nil && changesCompression(it.Entry, r):
		p.headers = r.Over(sourceHeaders(it.Entry))
		err = ReserveAndRead(e.b, e.Source, it, sources.Forward, decodeMemory(it.Entry), func(reader sources.Reader) error {
			plain := newSpool(e.b)
			defer p.replace(plain)
			return copyOriginal(e.b, plain, *e.Reencode, it, reader, nil)
		})
	case it.Entry != nil:
		return nil
	case it.Size <= int64(small) && (r.Compresses() || e.sourceIsLocal && mediatype.NeedsBytes(it.Key)):
		err = ReserveAndRead(e.b, e.Source, it, sources.Forward, 0, func(reader sources.Reader) (err error) {
			data := make([]byte, it.Size)
			p.replace(spool.Of(data))
			if _, err = io.ReadFull(io.NewSectionReader(reader, 0, it.Size), data); err == nil {
				p.headers, err = plainHeaders(it, r, reader, p.bytes)
			}
			return err
		})
	case r.Compresses():
		return ReserveAndRead(e.b, e.Source, it, sources.Forward, e.compressorMemory(r, it.Size), func(reader sources.Reader) (err error) {
			if p.headers, err = plainHeaders(it, r, reader, reader); err != nil {
				return err
			}
			return e.compress(p, reader, r.Method(p.headers), meter)
		})
	}
	method := r.Method(p.headers)
	if err != nil || method.Coding == "" {
		return err
	}
	memory := e.compressorMemory(r, p.size)
	if err := e.b.Pool.Reserve(e.b.Ctx, memory); err != nil {
		return err
	}
	defer e.b.Pool.Release(memory)
	return e.compress(p, p.bytes, method, meter)
}

// isCompressed reports whether we compressed an entry's source before encoding it.
func isCompressed(entry *manifest.Entry) bool { return entry.Original != manifest.Original{} }

// changesCompression reports whether a re-encode must decompress or compress an object.
func changesCompression(entry *manifest.Entry, r *recipe.Recipe) bool {
	if r.ChoosesMethod {
		return r.Method(r.Over(sourceHeaders(entry))).String() != entry.Compression
	}
	return isCompressed(entry) && r.Headers[recipe.EncodingHeader] != ""
}

// compressorMemory reserves at most half the budget, even if a compressor takes more, so
// that one can always run. Smaller tables are no way out: they would change the output.
func (e *Encoder) compressorMemory(r *recipe.Recipe, size int64) int64 {
	return min(r.Memory(size), e.b.Pool.Memory()/2)
}

// compress replaces the payload, if that makes it smaller.
func (e *Encoder) compress(p *payload, plain io.ReaderAt, method compression.Method, meter *batch.Meter) error {
	p.compression = method.String()
	if method.Coding == "" {
		return nil
	}
	e.compressors <- struct{}{}
	defer func() { <-e.compressors }()
	compressed := newSpool(e.b)
	original, err := method.Compress(compressed, watched(e.b.Ctx, io.NewSectionReader(plain, 0, p.size), meter.Pass(1)), p.size)
	if err == nil && original.Size != p.size {
		err = mice.ErrSourceChanged
	}
	if err != nil || compressed.Size() >= p.size {
		compressed.Close()
		return err
	}
	p.replace(compressed)
	p.coding, p.original = method.Coding, original
	return nil
}
