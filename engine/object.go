package engine

import (
	"io"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A maker turns one source into one encoded object.
type maker struct {
	*batch
	source       sources.Source
	reencode     *Encoded
	sink         sinks.Sink
	format       Format
	cacheControl string
	fingerprint  string
	singlePass   bool
}

func (job *EncodeJob) maker(b *batch) *maker {
	return &maker{b, job.Source, job.Reencode, job.Destination.Sink, job.Format, job.CacheControl, job.fingerprint(), job.SinglePass}
}

// An output is an encoded object on its way to being published.
type output struct {
	upload sinks.Upload
	entry  manifest.Entry
}

// encode writes and commits one object. It returns an output with an error only
// if it was the commit that failed.
func (e *maker) encode(it *item, m *meter) (*output, error) {
	format := e.format
	out := &output{entry: manifest.Entry{
		Key: it.Key, Size: it.PayloadSize(), RecordSize: format.RecordSize, Source: it.Stamp(), Settings: e.fingerprint,
	}}
	var err error
	if out.entry.EncodedSize, err = format.encoder(nil, nil).EncodedSize(out.entry.Size); err != nil {
		return nil, err
	}
	needs := e.sink.Needs(out.entry.EncodedSize)
	memory, err := e.reserve(e.codecMemory(it), e.source, it.Size, needs)
	if err != nil {
		return nil, err
	}
	defer e.Pool.Release(memory.total)
	err = e.read(e.source, it, sources.Backward, memory.source, func(reader sources.Reader) error {
		in, err := e.openPayload(it, reader)
		if err != nil {
			return err
		}
		if err := adoptHeaders(&out.entry, withCacheControl(in.headers, e.cacheControl), format); err != nil {
			return err
		}
		object := sinks.Object{Key: it.Key, Size: out.entry.EncodedSize, Replace: it.Replaces, Backward: true, Memory: memory.sink}
		return e.write(out, in, object, needs.HeadersFirst, m)
	})
	if err != nil {
		return nil, commit(out.upload, nil, err)
	}
	return out, out.upload.Commit(storedHeaders(&out.entry))
}

// write takes two passes if the sink needs the digest before the first byte.
func (e *maker) write(out *output, in payload, object sinks.Object, headersFirst bool, m *meter) (err error) {
	passes := int64(1)
	if headersFirst && !e.singlePass {
		passes = 2
		if out.entry.Digest, err = e.pass(in, nil, m.pass(passes)); err != nil {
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
	digest, err := e.pass(in, out.upload, m.pass(passes))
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

func (e *maker) pass(in payload, dst io.WriterAt, progress func(int64)) (string, error) {
	digest, err := in.pass(e.format.encoder(e.Pool, progress), dst)
	if err == nil {
		digest, err = e.format.sign(digest)
	}
	return digest.String(), err
}
