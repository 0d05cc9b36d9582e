package engine

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A maker turns one source into one encoded object.
type maker struct {
	*batch
	source      sources.Source
	root        uint64 // stands for the source's place
	isLocal     bool
	reencode    *Encoded
	sink        sinks.Sink
	format      Format
	singlePass  bool
	recipes     *recipe.Book
	compressors chan struct{} // one for each core

	settings string
	// firstSettings returns the fingerprint that the first release gave an object with
	// this Cache-Control.
	firstSettings func(cacheControl string) string
}

func (job *EncodeJob) maker(b *batch) (*maker, error) {
	var rules []recipe.Rule
	for _, rule := range job.Rules {
		rules = append(rules, recipe.Rule(rule))
	}
	recipes, err := recipe.New(job.CacheControl, job.Compress, job.CompressLevel, rules)
	from := placeOf(job.Source)
	return &maker{
		batch: b, source: job.Source, root: from.fingerprint(), isLocal: from.isLocal(), reencode: job.Reencode,
		sink: job.Destination.Sink, format: job.Format, singlePass: job.SinglePass,
		recipes: recipes, compressors: make(chan struct{}, b.Pool.Workers()),
		settings: job.fingerprint(""), firstSettings: job.fingerprint,
	}, err
}

// An output is an encoded object on its way to being published.
type output struct {
	upload sinks.Upload // nil if the object is there already
	entry  manifest.Entry
}

// encode writes and commits one object, unless that would only repeat intact, which
// may be nil. It returns an output with an error only if it was the commit that failed.
func (e *maker) encode(it *item, intact *manifest.Entry, m *meter) (made *output, err error) {
	err = e.withPayload(it, m, e.sink, func(p *payload) error {
		out := new(output)
		if err := e.reading(it, p, func() error { return e.produce(out, it, p, intact, m) }); err != nil {
			return commit(out.upload, nil, err)
		}
		if made = out; out.upload == nil {
			return nil
		}
		// Here, since a bucket's upload holds its memory until it is sent.
		return out.upload.Commit(storedHeaders(&out.entry))
	})
	return made, err
}

func (e *maker) produce(out *output, it *item, p *payload, intact *manifest.Entry, m *meter) (err error) {
	if out.entry, err = e.entryOf(it, p); err != nil {
		return err
	}
	if intact != nil && haveSameHeaders(&out.entry, intact) && out.entry.Size == intact.Size {
		if same, err := e.hasProofOf(p, intact, nil); same || err != nil {
			out.entry.Digest = intact.Digest
			return err
		}
	}
	object := sinks.Object{Key: it.Key, Size: out.entry.EncodedSize, Replace: it.Replaces, Backward: true, Memory: p.memory.sink, Mode: it.Mode}
	return e.write(out, p, object, m)
}

// entryOf returns all of an entry but its digest.
func (e *maker) entryOf(it *item, p *payload) (entry manifest.Entry, err error) {
	entry = manifest.Entry{
		Key: it.Key, Size: p.size, RecordSize: e.format.RecordSize, Original: p.original,
		Source: it.Stamp(e.root), Settings: e.settings, Recipe: e.recipeID(it), Compression: p.compression,
	}
	if entry.EncodedSize, err = e.format.encoder(nil, nil).EncodedSize(p.size); err == nil {
		err = adoptHeaders(&entry, p.headers, p.coding, e.format)
	}
	return entry, err
}

func (e *maker) recipeID(it *item) string {
	if it.Entry != nil {
		return e.recipes.For(it.Key).After(it.Entry.Recipe)
	}
	return e.recipes.For(it.Key).ID
}

// write takes two passes if the sink needs the digest before the first byte.
func (e *maker) write(out *output, p *payload, object sinks.Object, m *meter) (err error) {
	passes, headersFirst := int64(1), e.sink.Needs(object.Size).HeadersFirst
	if headersFirst && (!e.singlePass || p.kept != nil) {
		passes = 2
		if out.entry.Digest, err = e.pass(p, nil, m.pass(passes)); err != nil {
			return err
		}
	}
	if headersFirst {
		object.Headers = storedHeaders(&out.entry)
	}
	if out.upload, err = e.sink.Create(e.ctx, object); err != nil {
		out.upload = nil
		return err
	}
	digest, err := e.pass(p, out.upload, m.pass(passes))
	if err != nil {
		return err
	}
	// The top proof covers every byte, so equal digests mean two equal passes.
	if passes == 2 && digest != out.entry.Digest {
		return mice.ErrSourceChanged
	}
	out.entry.Digest = digest
	return out.entry.Validate()
}

func (e *maker) pass(p *payload, dst io.WriterAt, progress func(int64)) (string, error) {
	digest, err := p.pass(e.ctx, e.format.encoder(e.Pool, progress), dst)
	if err == nil {
		digest, err = e.format.sign(digest)
	}
	return digest.String(), err
}
