package object

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
)

// A Streamer is the engine's: a source that sends an object only from its start to its end.
type Streamer interface {
	Stream(ctx context.Context, key string, size int64, encoding string) io.ReadCloser
}

// An offsetStreamer can also start within an object.
type offsetStreamer interface {
	StreamFrom(ctx context.Context, key string, size int64, encoding string, offset int64) io.ReadCloser
}

// download lets the sink see the key first, so that one that it refuses is never asked for.
func (d Decoder) download(b *batch.Batch, streamer Streamer, entry *manifest.Entry, target sinks.Object, progress func(int64)) (sinks.Upload, error) {
	digest, err := entry.ParseDigest()
	if err != nil {
		return nil, err
	}
	memory, err := batch.Reserve(b, decodeMemory(entry)+copyPiece, nil, 0, d.Sink.Needs(target.Size))
	if err != nil {
		return nil, err
	}
	defer memory.Release()
	target.Memory = memory.Sink
	decoder := decoderFor(b, d.From, entry, digest, progress)
	if decoder.MaxRecordSize == 0 || entry.RecordSize < decoder.MaxRecordSize {
		decoder.MaxRecordSize = entry.RecordSize // no more was reserved
	}
	source, seeks := streamer.(offsetStreamer)
	if sink, keeps := d.Sink.(sinks.Resumable); seeks && keeps && len(entry.Waypoints) > 0 && !isCompressed(entry) {
		return resumeDownload(b.Ctx, source, sink, entry, target, decoder, digest)
	}

	upload, err := d.Sink.Create(b.Ctx, target)
	if err != nil {
		return nil, err
	}
	body := streamer.Stream(b.Ctx, entry.Key, entry.EncodedSize, entry.Encoding)
	defer body.Close()
	err = decompressing(entry, decoder.NewReader(listedBody{body}, digest), func(original io.Reader) error {
		return Copy(b.Ctx, upload, target.Size, original)
	})
	return upload, Commit(upload, target.Headers, err)
}

// resumeDownload goes on from the last waypoint that an earlier run got to. If it is cut
// off too, it leaves its bytes to the next run.
func resumeDownload(ctx context.Context, source offsetStreamer, sink sinks.Resumable, entry *manifest.Entry, target sinks.Object, decoder mice.Decoder, digest mice.Digest) (sinks.Upload, error) {
	upload, kept, err := sink.Resume(ctx, target)
	if err != nil {
		return nil, err
	}
	if kept != nil {
		decoder.Waypoints = entry.Waypoints
	}
	var body io.ReadCloser
	verified, rest, err := decoder.Resume(ctx, kept, digest, entry.RecordSize, func(offset int64) io.Reader {
		body = source.StreamFrom(ctx, entry.Key, entry.EncodedSize, entry.Encoding, offset)
		return listedBody{body}
	})
	written := &countingWriter{dst: io.NewOffsetWriter(upload, verified)}
	if err == nil {
		defer body.Close()
		err = Copy(ctx, written, target.Size-verified, rest)
	}
	hasBytes := kept != nil || written.bytes > 0
	if err != nil && hasBytes && written.err == nil && !IsMismatch(err) {
		upload.Suspend()
		return nil, err
	}
	return upload, Commit(upload, target.Headers, err)
}

// A countingWriter notes how its writes went. A file that has filled the disk is not kept.
type countingWriter struct {
	dst   io.WriterAt
	bytes int64
	err   error
}

func (w *countingWriter) WriteAt(p []byte, offset int64) (n int, err error) {
	n, w.err = w.dst.WriteAt(p, offset)
	w.bytes += int64(n)
	return n, w.err
}

// A listedBody is a download that the manifest lists. If the server lacks it, that is
// reported as for an object in a store.
type listedBody struct{ io.Reader }

func (l listedBody) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w (%w)", errMissing, err)
	}
	return n, err
}
