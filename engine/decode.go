package engine

import (
	"context"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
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
}

// Decode runs the job. It publishes only objects that verified whole.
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
		entries := selectEntries(file.Entries(), job.Selection, b.failUnlisted)
		listing := b.listStored(job.Encoded.Source, entries, job.Selection.Keys == nil)
		return b.locked(job.Output.Sink, job.Selection.Shard, func() error {
			return b.publishing(job.Output.Sink, func(p *publisher) error {
				return b.forEachStored(b.markPresent(listing, job.Output.Source, job.Selection), func(it *item, m *meter) error {
					return b.whileUnchanged(job.Encoded.Source, it, func() error { return b.decode(job, p, it, m) })
				})
			})
		})
	})
}

// markPresent notes which of the items' keys the output already has.
func (b *batch) markPresent(listing items, output sources.Source, selection Selection) items {
	return func(yield func(*item, error) bool) {
		held := plan.NewCursor(b.list(output, selection.Keys))
		defer held.Stop()
		for it, err := range listing {
			if err == nil {
				var found *item
				found, err = held.Find(it.Key)
				it.Replaces = found != nil
			}
			if !yield(it, err) || err != nil {
				return
			}
		}
	}
}

func (b *batch) decode(job DecodeJob, p *publisher, it *item, m *meter) error {
	entry := it.Entry
	if isState(entry.Key) {
		return plan.ErrReserved
	}
	memory, err := b.reserve(mice.CallMemory(entry.RecordSize), job.Encoded.Source, it.Size, job.Output.Sink.Needs(entry.Size))
	if err != nil {
		return err
	}
	defer b.Pool.Release(memory.total)
	headers := withCacheControl(payloadHeaders(entry), job.CacheControl)
	out := payloadOutput{sink: job.Output.Sink, object: sinks.Object{Key: entry.Key, Headers: headers, Replace: it.Replaces, Memory: memory.sink}}
	err = b.read(job.Encoded.Source, it, sources.Forward, memory.source, func(reader sources.Reader) error {
		body, err := b.openBody(job.Encoded, it, reader, m.pass(1))
		if err != nil {
			return err
		}
		return out.decode(b.ctx, body)
	})
	if err = commit(out.upload, headers, err); err != nil {
		return err
	}
	p.stage(out.upload, entry.Size, func(err error) {
		if err != nil {
			b.fail(entry.Key, err)
		} else {
			b.done(entry.Key, "", entry.EncodedSize, entry.Size)
		}
	})
	return nil
}

// A payloadOutput is where verified bytes go. With no sink they go nowhere.
type payloadOutput struct {
	sink    sinks.Sink
	object  sinks.Object
	upload  sinks.Upload
	written int64
}

func (o *payloadOutput) decode(ctx context.Context, body *mice.Body) (err error) {
	if o.sink == nil {
		return body.Verify(ctx)
	}
	o.object.Size, o.written = body.Size(), body.Size()
	if o.upload, err = o.sink.Create(ctx, o.object); err != nil {
		return err
	}
	return body.DecodeAt(ctx, o.upload)
}

// copy writes a payload from start to end, to the stream if there is one.
func (o *payloadOutput) copy(ctx context.Context, stream io.Writer, payload io.Reader) (err error) {
	if stream == nil && o.sink == nil {
		_, err = io.Copy(io.Discard, payload)
		return err
	}
	if stream == nil {
		if o.upload, err = o.sink.Create(ctx, o.object); err != nil {
			return err
		}
		stream = io.NewOffsetWriter(o.upload, 0)
	}
	o.written, err = io.CopyBuffer(stopping{ctx, stream}, payload, make([]byte, 256<<10))
	return err
}

// stopping ends a copy once the run has stopped.
type stopping struct {
	ctx context.Context
	dst io.Writer
}

func (w stopping) Write(p []byte) (int, error) {
	if w.ctx.Err() != nil {
		return 0, context.Cause(w.ctx)
	}
	return w.dst.Write(p)
}
