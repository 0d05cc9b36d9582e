package object

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A Streamer is the engine's: a source that sends an object only from its start to its end.
type Streamer interface {
	Stream(ctx context.Context, key string, size int64, encoding string) io.ReadCloser
}

// A Decoder restores the originals of one encoded source to one sink.
type Decoder struct {
	From store.Encoded
	Sink sinks.Sink
	// CacheControl, if set, replaces that header.
	CacheControl string
}

// Decode returns a committed upload of an item's original, all of which has verified.
func (d Decoder) Decode(b *batch.Batch, it *plan.Item, meter *batch.Meter) (upload sinks.Upload, err error) {
	target := sinks.Object{
		Key: it.Key, Size: it.SourceSize(), Headers: WithCacheControl(sourceHeaders(it.Entry), d.CacheControl), Replace: it.Counterpart != nil,
	}
	if streamer, ok := d.From.Source.(Streamer); ok {
		return d.download(b, streamer, it.Entry, target, meter.Pass(1))
	}
	err = RetryIfChanged(b, d.From.Source, it, func() (err error) {
		upload, err = d.decodeStored(b, it, target, meter.Pass(1))
		return err
	})
	return upload, err
}

func (d Decoder) decodeStored(b *batch.Batch, it *plan.Item, target sinks.Object, progress func(int64)) (upload sinks.Upload, _ error) {
	memory, err := batch.Reserve(b, decodeMemory(it.Entry), d.From.Source, it.Size, d.Sink.Needs(target.Size))
	if err != nil {
		return nil, err
	}
	defer memory.Release()
	target.Memory, target.Mode = memory.Sink, it.Mode
	err = Read(b, d.From.Source, it, sources.Forward, memory.Source, func(reader sources.Reader) error {
		body, err := OpenBody(b, d.From, it, reader, progress)
		if err != nil {
			return err
		}
		created, err := d.Sink.Create(b.Ctx, target)
		if err != nil {
			return err
		}
		upload = created
		if isCompressed(it.Entry) {
			return copyOriginal(b, io.NewOffsetWriter(upload, 0), d.From, it, reader, progress)
		}
		return body.DecodeAt(b.Ctx, upload)
	})
	return upload, Commit(upload, target.Headers, err)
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
	upload, err := d.Sink.Create(b.Ctx, target)
	if err != nil {
		return nil, err
	}
	body := streamer.Stream(b.Ctx, entry.Key, entry.EncodedSize, entry.Encoding)
	defer body.Close()
	decoder := decoderFor(b, d.From, digest, progress)
	if decoder.MaxRecordSize == 0 || entry.RecordSize < decoder.MaxRecordSize {
		decoder.MaxRecordSize = entry.RecordSize // no more was reserved
	}
	err = decompressing(entry, decoder.NewReader(listedBody{body}, digest), func(original io.Reader) error {
		return Copy(b.Ctx, upload, target.Size, original)
	})
	return upload, Commit(upload, target.Headers, err)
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

// copyOriginal writes an encoded item's original, from start to end. The bytes are right
// only if it returns nil.
func copyOriginal(b *batch.Batch, dst io.Writer, from store.Encoded, it *plan.Item, reader io.ReaderAt, progress func(int64)) error {
	if _, err := OpenBody(b, from, it, reader, nil); err != nil {
		return err
	}
	digest, _ := it.Entry.ParseDigest() // OpenBody has parsed it
	verified := decoderFor(b, from, digest, progress).NewReader(io.NewSectionReader(reader, 0, it.Size), digest)
	return decompressing(it.Entry, verified, func(original io.Reader) error {
		_, err := io.CopyBuffer(dst, Interruptible(b.Ctx, original), make([]byte, min(it.SourceSize()+1, copyPiece)))
		return err
	})
}

// decompressing lends use the original, given an entry's verified payload.
func decompressing(entry *manifest.Entry, verified io.Reader, use func(original io.Reader) error) error {
	if !isCompressed(entry) {
		return use(verified)
	}
	original, err := compression.NewReader(verified, *entry)
	if err != nil {
		return err
	}
	defer original.Close()
	return use(original)
}

// decodeMemory is what reading an entry's object takes.
func decodeMemory(entry *manifest.Entry) int64 {
	if isCompressed(entry) {
		return mice.CallMemory(entry.RecordSize) + compression.ReaderMemory(*entry)
	}
	return mice.CallMemory(entry.RecordSize)
}
