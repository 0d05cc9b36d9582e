package object

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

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

// copyOriginal writes an encoded item's original, from start to end. The bytes are right
// only if it returns nil.
func copyOriginal(b *batch.Batch, dst io.Writer, from store.Encoded, it *plan.Item, reader io.ReaderAt, progress func(int64)) error {
	return readOriginal(b, from, it, reader, progress, func(original io.Reader) error {
		_, err := io.CopyBuffer(dst, original, make([]byte, min(it.SourceSize()+1, copyPiece)))
		return err
	})
}

// readOriginal lends use an encoded item's original, which is right only if it ends with io.EOF.
func readOriginal(b *batch.Batch, from store.Encoded, it *plan.Item, reader io.ReaderAt, progress func(int64), use func(original io.Reader) error) error {
	if _, err := OpenBody(b, from, it, reader, nil); err != nil {
		return err
	}
	digest, _ := it.Entry.ParseDigest() // OpenBody has parsed it
	verified := decoderFor(b, from, it.Entry, digest, progress).NewReader(io.NewSectionReader(reader, 0, it.Size), digest)
	return decompressing(it.Entry, verified, func(original io.Reader) error { return use(Interruptible(b.Ctx, original)) })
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
