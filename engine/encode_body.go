package engine

import (
	"context"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// An EncodeBodyJob encodes one input, with no manifest.
type EncodeBodyJob struct {
	Options
	Input  Input
	Format Format
	// Output receives the body. If it is nil, only the digest is made.
	Output io.Writer
	// Result receives the Content-Encoding and the digest, after the body.
	Result func(encoding string, digest mice.Digest) error
}

// EncodeBody runs the job. A stream of more than 8 MiB takes a temporary file.
func EncodeBody(ctx context.Context, job EncodeBodyJob) (Summary, error) {
	format, err := object.Format(job.Format).Checked()
	if err != nil {
		return Summary{}, err
	}
	return job.runOne(ctx, job.Input, func(b *batch.Batch, it *plan.Item, meter *batch.Meter) (written int64, err error) {
		var encoding string
		var digest mice.Digest
		err = job.Input.readAnywhere(b, it, sources.Backward, mice.CallMemory(format.RecordSize), func(payload io.ReaderAt, headers map[string]string) (err error) {
			if encoding, err = object.ContentEncoding(headers[recipe.EncodingHeader], format.Draft); err != nil {
				return err
			}
			codec := format.Codec(b.Pool, meter.Pass(1))
			if job.Output == nil {
				digest, err = codec.Sum(b.Ctx, payload, it.Size)
			} else if digest, err = codec.Encode(b.Ctx, job.Output, payload, it.Size); err == nil {
				written, err = codec.EncodedSize(it.Size)
			}
			return err
		})
		if err == nil {
			digest, err = format.Sign(digest)
		}
		if err != nil {
			return 0, err
		}
		return written, job.Result(encoding, digest)
	})
}
