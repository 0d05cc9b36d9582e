package engine

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A DecodeJob restores the originals, with their headers where the sink keeps any.
type DecodeJob struct {
	Options
	Encoded   Encoded
	Selection Selection
	Output    Store
	// CacheControl, if set, replaces that header.
	CacheControl string
	// Protect is as in an [EncodeJob].
	Protect []string
	// SkipPresent does not fetch what the output already has, byte for byte.
	SkipPresent bool
}

// Decode runs the job. It publishes only objects that verified whole, and warns if
// they replace files with other bytes.
func Decode(ctx context.Context, job DecodeJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		file, err := b.openApart(job.Encoded, job.Output)
		if err != nil {
			return err
		}
		if job.Selection, err = job.Selection.normalized(); err != nil {
			return err
		}
		if found, err := b.exists(job.Output.Source, manifest.Name); err != nil {
			return err
		} else if found {
			return fmt.Errorf("the output has a %s, so the originals would overwrite encoded objects; decode elsewhere", manifest.Name)
		}
		r := &restorer{batch: b, job: job, protected: job.Output.place().keysOf(append(localPlaces(job.Protect), job.Encoded.manifestFile())...)}
		entries := selectEntries(file.Entries(), job.Selection, b.failUnlisted)
		r.streamer, _ = job.Encoded.Source.(Streamer)
		listing := b.withTwins(b.listStored(job.Encoded.Source, entries, r.streamer == nil && !job.Selection.isNamed()), job.Output.Source, job.Selection)
		if job.Output.place().isLocal() {
			listing = b.withoutMarkers(listing)
		}
		err = b.locked(job.Output.Sink, job.Selection.Shard, func() error {
			return b.publishing(job.Output.Sink, func(p *publisher) error {
				return b.forEachStored(listing, func(it *item, m *meter) error { return r.restore(p, it, m) })
			})
		})
		if r.edited.count > 0 {
			b.warn("", fmt.Sprintf("replaced %s that had other bytes: %s", r.edited.of("file"), r.edited.names()))
		}
		if err == nil {
			b.audit(job.Selection)
		}
		return err
	})
}

// withoutMarkers passes over the empty objects that only mark a folder.
func (b *batch) withoutMarkers(listing items) items {
	return func(yield func(*item, error) bool) {
		var markers plan.Markers
		pass := func(it *item, isMarker bool) error {
			if isMarker {
				b.report(Event{Kind: Ignored, Key: it.Key, Reason: string(sources.FolderMarker)})
			} else if !yield(it, nil) {
				return errEnough
			}
			return nil
		}
		for it, err := range listing {
			switch {
			case err != nil:
				yield(nil, err)
				return
			case markers.Pass(it.Key) != nil:
				return
			case it.SourceSize() == 0:
				markers.Hold(it.Key, func(isMarker bool) error { return pass(it, isMarker) })
			case pass(it, false) != nil:
				return
			}
		}
		_ = markers.Pass("") // only says that the reader has had enough
	}
}

type restorer struct {
	*batch
	job       DecodeJob
	streamer  Streamer // nil for a store
	protected []string
	edited    examples
}

func (r *restorer) restore(p *publisher, it *item, m *meter) (err error) {
	if isState(it.Key) || slices.Contains(r.protected, it.Key) {
		return plan.ErrReserved
	}
	var isPresent bool
	if it.Twin != nil {
		// One that cannot be read may have been edited as well.
		if isPresent, err = r.twinIsSource(r.job.Output.Source, it); err == nil && !isPresent {
			if err := r.refuseKeyFile(r.job.Output.Source, it.Twin); err != nil {
				return err
			}
		}
	}
	if isPresent && r.job.SkipPresent {
		r.report(Event{Kind: Skipped, Key: it.Key, Reason: plan.Unchanged, Examined: true})
		return nil
	}
	var upload sinks.Upload
	if r.streamer != nil {
		upload, err = r.download(it, m)
	} else {
		err = r.whileUnchanged(r.job.Encoded.Source, it, func() (err error) {
			upload, err = r.decode(it, m)
			return err
		})
	}
	if err != nil {
		return err
	}
	p.stage(upload, it.SourceSize(), func(err error) {
		if err != nil {
			r.fail(it.Key, err)
			return
		}
		if it.Twin != nil && !isPresent {
			r.edited.add(it.Key)
		}
		r.done(it.Key, "", it.Entry.EncodedSize, it.SourceSize())
	})
	return nil
}

// decode returns a committed upload.
func (r *restorer) decode(it *item, m *meter) (sinks.Upload, error) {
	from, sink := r.job.Encoded, r.job.Output.Sink
	memory, err := r.reserve(unpackMemory(it.Entry), from.Source, it.Size, sink.Needs(it.SourceSize()))
	if err != nil {
		return nil, err
	}
	defer r.Pool.Release(memory.total)
	headers := withCacheControl(sourceHeaders(it.Entry), r.job.CacheControl)
	out := payloadOutput{sink: sink, object: sinks.Object{
		Key: it.Key, Size: it.SourceSize(), Headers: headers, Replace: it.Twin != nil, Memory: memory.sink, Mode: it.Mode,
	}}
	err = r.read(from.Source, it, sources.Forward, memory.source, func(reader sources.Reader) error {
		if isCompressed(it.Entry) {
			upload, err := sink.Create(r.ctx, out.object)
			if err != nil {
				return err
			}
			out.upload = upload
			return r.unpack(io.NewOffsetWriter(upload, 0), from, it, reader, m.pass(1))
		}
		body, err := r.openBody(from, it, reader, m.pass(1))
		if err != nil {
			return err
		}
		return out.decode(r.ctx, body)
	})
	return out.upload, commit(out.upload, headers, err)
}
