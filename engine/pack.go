package engine

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// pack reads ahead what cannot be encoded straight from the source: what is
// compressed or unpacked, and small files whose type depends on their bytes.
func (e *maker) pack(p *payload, it *item, m *meter) (err error) {
	r := p.recipe
	switch {
	case it.Entry != nil && repacks(it.Entry, r):
		p.headers = r.Over(sourceHeaders(it.Entry))
		err = e.readAlone(e.source, it, sources.Forward, unpackMemory(it.Entry), func(reader sources.Reader) error {
			plain := &spool{inMemory: smallObject}
			defer p.keep(plain)
			return e.unpack(plain, *e.reencode, it, reader, nil)
		})
	case it.Entry != nil:
		return nil
	case it.Size <= smallObject && (r.Compresses() || e.isLocal && mediatype.NeedsBytes(it.Key)):
		err = e.readAlone(e.source, it, sources.Forward, 0, func(reader sources.Reader) (err error) {
			p.keep(&spool{head: make([]byte, it.Size), size: it.Size})
			if _, err = io.ReadFull(io.NewSectionReader(reader, 0, it.Size), p.kept.head); err == nil {
				p.headers, err = describe(it, r, reader, p.bytes)
			}
			return err
		})
	case r.Compresses():
		return e.readAlone(e.source, it, sources.Forward, e.compressorMemory(r, it.Size), func(reader sources.Reader) (err error) {
			if p.headers, err = describe(it, r, reader, reader); err != nil {
				return err
			}
			return e.compress(p, reader, r.Method(p.headers), m)
		})
	}
	method := r.Method(p.headers)
	if err != nil || method.Coding == "" {
		return err
	}
	memory := e.compressorMemory(r, p.size)
	if err := e.Pool.Reserve(e.ctx, memory); err != nil {
		return err
	}
	defer e.Pool.Release(memory)
	return e.compress(p, p.bytes, method, m)
}

// repacks reports whether a re-encode changes an object's compression.
func repacks(entry *manifest.Entry, r *recipe.Recipe) bool {
	if r.ChoosesMethod {
		return r.Method(r.Over(sourceHeaders(entry))).String() != entry.Compression
	}
	return isCompressed(entry) && r.Headers[encodingHeader] != ""
}

// compressorMemory lets one compressor run under any budget. Its tables cannot shrink,
// since the output must not depend on the budget.
func (e *maker) compressorMemory(r *recipe.Recipe, size int64) int64 {
	return min(r.Memory(size), e.Pool.Memory()/2)
}

// compress replaces the payload, if that makes it smaller.
func (e *maker) compress(p *payload, plain io.ReaderAt, method compression.Method, m *meter) error {
	if p.compression = method.String(); method.Coding == "" {
		return nil
	}
	e.compressors <- struct{}{}
	defer func() { <-e.compressors }()
	packed, watcher := &spool{inMemory: smallObject}, stopping{e.ctx, progressWriter(m.pass(1))}
	original, err := method.Compress(packed, io.TeeReader(io.NewSectionReader(plain, 0, p.size), watcher), p.size)
	if err == nil && original.Size != p.size {
		err = mice.ErrSourceChanged
	}
	if err != nil || packed.size >= p.size {
		packed.close()
		return err
	}
	p.keep(packed)
	p.coding, p.original = method.Coding, original
	return nil
}

// A progressWriter counts what it is given, unless it is nil.
type progressWriter func(int64)

func (report progressWriter) Write(p []byte) (int, error) {
	if report != nil {
		report(int64(len(p)))
	}
	return len(p), nil
}
