package engine

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A DecodeBodyJob checks one body against a digest, with no manifest.
type DecodeBodyJob struct {
	Options
	Input  Input
	Digest mice.Digest
	// PublicKey and MaxRecordSize are as in [mice.Decoder].
	PublicKey     *ecdsa.PublicKey
	MaxRecordSize int
	// Stream, if set, receives the payload as far as it verifies.
	Stream io.Writer
	// Or else Sink, if set, gets it under Key once all has verified.
	Sink         sinks.Sink
	Key          string
	CacheControl string
}

// DecodeBody runs the job.
func DecodeBody(ctx context.Context, job DecodeBodyJob) (Summary, error) {
	if store.PlaceOf(job.Input.Source).Of(job.Input.Key).Is(store.Store{Sink: job.Sink}.Place().Of(job.Key)) {
		return Summary{}, fmt.Errorf("%w: SRC and DST are the same object", ErrOverlap)
	}
	return job.runOne(ctx, job.Input, func(b *batch.Batch, it *plan.Item, meter *batch.Meter) (int64, error) {
		decoder := mice.Decoder{MaxRecordSize: job.MaxRecordSize, PublicKey: job.PublicKey, Pool: b.Pool, Progress: meter.Pass(1)}
		out := payloadOutput{sink: job.Sink, target: sinks.Object{Key: job.Key, Mode: it.Mode, Size: sinks.UnknownSize, Replace: true, Headers: object.WithCacheControl(nil, job.CacheControl)}}
		if job.Sink != nil {
			out.target.Memory = max(job.Sink.Needs(it.Size).Least, min(job.Sink.Needs(it.Size).Most, b.Pool.Memory()/2))
		}
		stream := func(body io.Reader) error {
			return out.copy(b.Ctx, job.Stream, decoder.NewReader(body, job.Digest))
		}
		var err error
		if job.Input.Stream != nil {
			err = stream(countingReader{job.Input.Stream, &it.Size})
		} else {
			err = object.ReserveAndRead(b, job.Input.Source, it, sources.Forward, mice.CallMemory(mice.DefaultRecordSize), func(reader sources.Reader) error {
				if job.Stream != nil {
					return stream(io.NewSectionReader(reader, 0, it.Size))
				}
				body, err := decoder.Open(reader, it.Size, job.Digest)
				if err != nil {
					return err
				}
				return out.decode(b.Ctx, body)
			})
		}
		if job.Sink != nil {
			if err = object.Commit(out.upload, out.target.Headers, err); err == nil {
				err = job.Sink.Publish(context.WithoutCancel(b.Ctx), []sinks.Upload{out.upload})[0]
			}
		}
		return out.written, err
	})
}

// A payloadOutput is where verified bytes go. With no sink they go nowhere.
type payloadOutput struct {
	sink    sinks.Sink
	target  sinks.Object
	upload  sinks.Upload
	written int64
}

func (o *payloadOutput) decode(ctx context.Context, body *mice.Body) (err error) {
	if o.sink == nil {
		return body.Verify(ctx)
	}
	o.target.Size, o.written = body.Size(), body.Size()
	if o.upload, err = o.sink.Create(ctx, o.target); err != nil {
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
		if o.upload, err = o.sink.Create(ctx, o.target); err != nil {
			return err
		}
		stream = io.NewOffsetWriter(o.upload, 0)
	}
	o.written, err = io.CopyBuffer(stream, object.Interruptible(ctx, payload), make([]byte, 256<<10))
	return err
}
