package exchange

import (
	"io"
	"maps"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sxg"
)

// An exchange allows no coding but MICE, so the body for an object that encode compressed
// is its original, encoded anew. The manifest does not have that body's digest. The
// exchange therefore gets the original's hash as its ETag, which lets a later run see
// that it is current without unpacking the object.

func isCompressed(entry *manifest.Entry) bool { return entry.Original != manifest.Original{} }

func (w writer) encoderFor(entry *manifest.Entry) mice.Encoder {
	return mice.Encoder{Draft: mice.Draft03, RecordSize: entry.RecordSize, Pool: w.b.Pool}
}

func withDigest(headers map[string]string, digest string) map[string]string {
	headers = maps.Clone(headers)
	headers[digestHeader] = digest
	return headers
}

// isCurrent reports whether an old exchange can stand for the wanted one.
func (w writer) isCurrent(was *sxg.Exchange, size int64, want wanted) bool {
	headers := want.headers
	if want.unpacks {
		// If we signed this digest beside the ETag that is wanted now, it is the right one.
		headers = withDigest(headers, was.Digest.String())
	}
	return size == was.PayloadOffset+want.bodySize && w.site.signer.Keeps(was, want.url, headers)
}

// writeUnpacked returns a committed upload of a compressed item's exchange, and its size.
func (w writer) writeUnpacked(target sinks.Object, want wanted, it *plan.Item, meter *batch.Meter) (sinks.Upload, int64, error) {
	encoder := w.encoderFor(it.Entry)
	original, digest, err := object.Unpack(w.b, w.from, it, encoder, meter.Pass(1))
	if err != nil {
		return nil, 0, err
	}
	defer original.Close()
	head, err := w.site.signer.Sign(want.url, withDigest(want.headers, digest.String()))
	if err != nil {
		return nil, 0, err
	}
	target.Size = int64(len(head)) + want.bodySize
	memory, err := batch.Reserve(w.b, mice.CallMemory(encoder.RecordSize), nil, 0, w.out.Sink.Needs(target.Size))
	if err != nil {
		return nil, 0, err
	}
	defer memory.Release()
	target.Memory, target.Mode = memory.Sink, it.Mode
	upload, err := w.out.Sink.Create(w.b.Ctx, target)
	if err != nil {
		return nil, 0, err
	}
	// The body is written from its end, so the head comes last.
	if _, err = encoder.EncodeAt(w.b.Ctx, io.NewOffsetWriter(upload, int64(len(head))), original, it.Entry.Original.Size); err == nil {
		_, err = upload.WriteAt(head, 0)
	}
	return upload, target.Size, object.Commit(upload, target.Headers, err)
}
