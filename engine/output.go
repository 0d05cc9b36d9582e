package engine

import (
	"context"
	"io"

	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
)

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
