package object

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// Verify reads an encoded item, and checks its body and its headers against its entry.
// A header that is absent is no error, and goes to lost, unless that is nil.
func Verify(b *batch.Batch, from store.Encoded, it *plan.Item, lost *LostHeaders, progress func(int64)) error {
	from.ChecksWaypoints = true
	return RetryIfChanged(b, from.Source, it, func() error {
		return ReserveAndRead(b, from.Source, it, sources.Forward, decodeMemory(it.Entry), func(reader sources.Reader) (err error) {
			var body *mice.Body
			if isCompressed(it.Entry) {
				err = copyOriginal(b, io.Discard, from, it, reader, progress)
			} else if body, err = OpenBody(b, from, it, reader, progress); err == nil {
				err = body.Verify(b.Ctx)
			}
			if err != nil {
				return err
			}
			return checkHeaders(it, reader, lost)
		})
	})
}

type mismatch struct{ error }

func (m mismatch) Unwrap() error { return m.error }

// IsMismatch reports whether an error shows that the store does not hold the entry's
// object. Any other error only says that the object could not be checked.
func IsMismatch(err error) bool {
	return errors.Is(err, errMissing) || errors.Is(err, compression.ErrMismatch) || errors.As(err, new(mismatch)) || errors.As(err, new(*mice.Error))
}

// OpenBody checks what can be known of an encoded item without hashing it.
func OpenBody(b *batch.Batch, from store.Encoded, it *plan.Item, reader io.ReaderAt, progress func(int64)) (*mice.Body, error) {
	entry := it.Entry
	digest, err := entry.ParseDigest()
	if err != nil {
		return nil, err
	}
	if it.Size != entry.EncodedSize {
		cause := mice.ErrTruncated
		if it.Size > entry.EncodedSize {
			cause = mice.ErrCorrupt
		}
		return nil, mismatch{fmt.Errorf("%w: it has %d bytes, and the manifest says %d", cause, it.Size, entry.EncodedSize)}
	}
	body, err := decoderFor(b, from, entry, digest, progress).Open(reader, it.Size, digest)
	if err == nil && entry.Size > 0 && body.RecordSize() != entry.RecordSize {
		err = mismatch{fmt.Errorf("%w: it declares the record size %d, and the manifest says %d",
			mice.ErrCorrupt, body.RecordSize(), entry.RecordSize)}
	}
	return body, err
}

func decoderFor(b *batch.Batch, from store.Encoded, entry *manifest.Entry, digest mice.Digest, progress func(int64)) mice.Decoder {
	decoder := mice.Decoder{MaxRecordSize: from.MaxRecordSize, Pool: b.Pool, Progress: progress}
	if from.ChecksWaypoints {
		decoder.Waypoints = entry.Waypoints
	}
	// The manifest's signature covers a proof that has none of its own.
	if len(digest.Signatures) > 0 {
		decoder.PublicKey = from.PublicKey
	}
	return decoder
}

// checkHeaders compares the headers that storage would serve with the entry's.
func checkHeaders(it *plan.Item, reader sources.Reader, lost *LostHeaders) error {
	entry := it.Entry
	stored, err := reader.Headers()
	if err != nil {
		return err
	}
	for _, header := range [][2]string{{recipe.EncodingHeader, entry.Encoding}, {DigestHeader, entry.Digest}} {
		got, present := stored[header[0]]
		if present && strings.ReplaceAll(got, " ", "") != strings.ReplaceAll(header[1], " ", "") {
			return mismatch{fmt.Errorf("its %s is %q, and the manifest says %q", header[0], got, header[1])}
		}
	}
	lost.note(it, stored)
	return nil
}
