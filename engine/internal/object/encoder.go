package object

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// Settings say what an [Encoder] reads, and what it makes of that.
type Settings struct {
	Source sources.Source
	// Reencode is set if Source holds the output of an earlier run.
	Reencode *store.Encoded
	Sink     sinks.Sink
	// Format must have been checked.
	Format  Format
	Recipes *recipe.Book
	// These are as in the engine's job. Recipes has applied CacheControl already.
	SinkSettings, CacheControl string
	SinglePass                 bool
	// These say that the job has named a part of its Format, and not left it to the default.
	RecordSizeIsChosen, DraftIsChosen bool
}

// An Encoder turns objects of one source into encoded objects of one sink. It is safe
// for concurrent use.
type Encoder struct {
	Settings
	// SourceFingerprint stands for the source's place in stamps.
	SourceFingerprint uint64

	b             *batch.Batch
	sourceIsLocal bool
	fingerprint   string
	compressors   chan struct{} // a semaphore, with one slot for each core
}

// NewEncoder returns one that works within a batch's budget.
func NewEncoder(b *batch.Batch, settings Settings) *Encoder {
	from := store.PlaceOf(settings.Source)
	return &Encoder{
		Settings: settings, SourceFingerprint: from.Fingerprint(), b: b, sourceIsLocal: from.IsLocal(),
		fingerprint: settings.Format.Fingerprint(settings.SinkSettings, ""), compressors: make(chan struct{}, b.Pool.Workers()),
	}
}

// A Result is an encoded object on its way to being published.
type Result struct {
	// Upload is committed. It is nil if the destination has the object already.
	Upload sinks.Upload
	Entry  manifest.Entry
}

// Encode writes and commits one object. If intact is not nil, it describes what the
// destination holds, and nothing is written if the object would be the same.
//
// A Result comes with an error only if it was the commit that failed, which may have
// replaced the old object all the same.
func (e *Encoder) Encode(it *plan.Item, intact *manifest.Entry, meter *batch.Meter) (committed *Result, err error) {
	err = e.withPayload(it, meter, e.Sink, func(p *payload) error {
		result := new(Result)
		if err := e.whileOpen(it, p, func() error { return e.produce(result, it, p, intact, meter) }); err != nil {
			return Commit(result.Upload, nil, err)
		}
		committed = result
		if result.Upload == nil {
			return nil
		}
		// Within the reservation, since an upload to a bucket holds its memory until it is sent.
		return result.Upload.Commit(storedHeaders(&result.Entry))
	})
	return committed, err
}

func (e *Encoder) produce(result *Result, it *plan.Item, p *payload, intact *manifest.Entry, meter *batch.Meter) (err error) {
	if result.Entry, err = e.entryOf(it, p); err != nil {
		return err
	}
	if intact != nil && haveSameHeaders(&result.Entry, intact) && result.Entry.Size == intact.Size {
		if same, err := hasProofOf(e.b, p, intact, nil); same || err != nil {
			result.Entry.Digest, result.Entry.Waypoints = intact.Digest, intact.Waypoints
			return err
		}
	}
	target := sinks.Object{Key: it.Key, Size: result.Entry.EncodedSize, Replace: it.Replaces, Backward: true, Memory: p.memory.Sink, Mode: it.Mode}
	return e.write(result, p, target, meter)
}

// entryOf returns all of an entry but its digest and waypoints.
func (e *Encoder) entryOf(it *plan.Item, p *payload) (entry manifest.Entry, err error) {
	entry = manifest.Entry{
		Key: it.Key, Size: p.size, RecordSize: e.Format.RecordSize, Original: p.original,
		Source: it.Stamp(e.SourceFingerprint), Settings: e.fingerprint, Recipe: e.recipeID(it), Compression: p.compression,
		MissingSinceNs: it.MissingSinceNs(),
	}
	if entry.EncodedSize, err = e.Format.EncodedSize(p.size); err == nil {
		err = setHeaders(&entry, p.headers, p.coding, e.Format.Draft)
	}
	return entry, err
}

func (e *Encoder) recipeID(it *plan.Item) string {
	if it.Entry != nil {
		return e.Recipes.For(it.Key).After(it.Entry.Recipe)
	}
	return e.Recipes.For(it.Key).ID
}

// write takes two passes if the sink needs the digest before the first byte.
func (e *Encoder) write(result *Result, p *payload, target sinks.Object, meter *batch.Meter) (err error) {
	passes, headersFirst := int64(1), e.Sink.Needs(target.Size).HeadersFirst
	if headersFirst && (!e.SinglePass || p.spooled != nil) {
		passes = 2
		if result.Entry.Digest, _, err = e.pass(p, nil, meter.Pass(passes)); err != nil {
			return err
		}
	}
	if headersFirst {
		target.Headers = storedHeaders(&result.Entry)
	}
	upload, err := e.Sink.Create(e.b.Ctx, target)
	if err != nil {
		return err
	}
	result.Upload = upload
	digest, waypoints, err := e.pass(p, upload, meter.Pass(passes))
	if err != nil {
		return err
	}
	// The top proof covers every byte, so equal digests mean two equal passes.
	if passes == 2 && digest != result.Entry.Digest {
		return mice.ErrSourceChanged
	}
	result.Entry.Digest, result.Entry.Waypoints = digest, waypoints
	return result.Entry.Validate()
}

func (e *Encoder) pass(p *payload, dst io.WriterAt, progress func(int64)) (header string, waypoints []mice.Waypoint, _ error) {
	codec := e.Format.Codec(e.b.Pool, progress)
	codec.Waypoints = func(found []mice.Waypoint) { waypoints = found }
	digest, err := p.pass(e.b.Ctx, codec, dst)
	if err == nil {
		digest, err = e.Format.Sign(digest)
	}
	return digest.String(), waypoints, err
}
