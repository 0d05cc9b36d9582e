package engine

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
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
func EncodeBody(ctx context.Context, job EncodeBodyJob) (_ Summary, err error) {
	if job.Format, err = job.Format.normalized(); err != nil {
		return Summary{}, err
	}
	return runOne(ctx, job.Options, job.Input, func(b *batch, it *item, m *meter) (written int64, err error) {
		var encoding string
		var digest mice.Digest
		encode := func(payload io.ReaderAt, headers map[string]string) (err error) {
			if encoding, err = job.Format.ContentEncoding(headers[encodingHeader]); err != nil {
				return err
			}
			encoder := job.Format.encoder(b.Pool, m.pass(1))
			if job.Output == nil {
				digest, err = encoder.Sum(b.ctx, payload, it.Size)
			} else if digest, err = encoder.Encode(b.ctx, job.Output, payload, it.Size); err == nil {
				written, err = encoder.EncodedSize(it.Size)
			}
			return err
		}
		if job.Input.Stream == nil {
			err = b.readAlone(job.Input.Source, it, sources.Backward, mice.CallMemory(job.Format.RecordSize), func(reader sources.Reader) error {
				headers, err := reader.Headers()
				if err != nil {
					return err
				}
				return encode(reader, headers)
			})
		} else {
			kept := &spool{inMemory: 8 << 20}
			defer kept.close()
			if it.Size, err = io.Copy(kept, job.Input.Stream); err == nil {
				err = encode(kept, nil)
			}
		}
		if err == nil {
			digest, err = job.Format.sign(digest)
		}
		if err != nil {
			return 0, err
		}
		return written, job.Result(encoding, digest)
	})
}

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
	if placeOf(job.Input.Source).of(job.Input.Key).is(Store{Sink: job.Sink}.place().of(job.Key)) {
		return Summary{}, fmt.Errorf("%w: SRC and DST are the same object", ErrOverlap)
	}
	return runOne(ctx, job.Options, job.Input, func(b *batch, it *item, m *meter) (int64, error) {
		decoder := mice.Decoder{MaxRecordSize: job.MaxRecordSize, PublicKey: job.PublicKey, Pool: b.Pool, Progress: m.pass(1)}
		out := payloadOutput{sink: job.Sink, object: sinks.Object{Key: job.Key, Mode: it.Mode, Size: sinks.UnknownSize, Replace: true, Headers: withCacheControl(nil, job.CacheControl)}}
		if job.Sink != nil {
			out.object.Memory = max(job.Sink.Needs(it.Size).Least, min(job.Sink.Needs(it.Size).Most, b.Pool.Memory()/2))
		}
		stream := func(body io.Reader) error {
			return out.copy(b.ctx, job.Stream, decoder.NewReader(body, job.Digest))
		}
		var err error
		if job.Input.Stream != nil {
			err = stream(counting{job.Input.Stream, &it.Size})
		} else {
			err = b.readAlone(job.Input.Source, it, sources.Forward, mice.CallMemory(mice.DefaultRecordSize), func(reader sources.Reader) error {
				if job.Stream != nil {
					return stream(io.NewSectionReader(reader, 0, it.Size))
				}
				body, err := decoder.Open(reader, it.Size, job.Digest)
				if err != nil {
					return err
				}
				return out.decode(b.ctx, body)
			})
		}
		if job.Sink != nil {
			if err = commit(out.upload, out.object.Headers, err); err == nil {
				err = job.Sink.Publish(context.WithoutCancel(b.ctx), []sinks.Upload{out.upload})[0]
			}
		}
		return out.written, err
	})
}

type counting struct {
	io.Reader
	count *int64
}

func (r counting) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	*r.count += int64(n)
	return n, err
}
