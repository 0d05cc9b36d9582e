package object

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// CounterpartHasSameOriginal reports whether an encoded item and its counterpart, which is
// encoded too, decode to the same bytes. It reads one of them only if their entries hash
// the original in different ways.
func CounterpartHasSameOriginal(b *batch.Batch, own, other store.Encoded, it *plan.Item) (bool, error) {
	ours, theirs := it.Entry, it.Counterpart.Entry
	switch {
	case ours.SourceSize() != theirs.SourceSize():
		return false, nil
	case isCompressed(ours) && isCompressed(theirs):
		return ours.Original == theirs.Original, nil
	case isCompressed(ours):
		return payloadIs(b, other, it.Counterpart, ours.Original)
	case isCompressed(theirs):
		return payloadIs(b, own, it, theirs.Original)
	case ours.RecordSize != theirs.RecordSize:
		return payloadHasProofOf(b, other, it.Counterpart, ours)
	}
	ourDigest, err := ours.ParseDigest()
	if err != nil {
		return false, err
	}
	theirDigest, err := theirs.ParseDigest()
	return err == nil && ourDigest.Proof == theirDigest.Proof, err
}

// payloadIs takes an encoded item that we did not compress.
func payloadIs(b *batch.Batch, from store.Encoded, it *plan.Item, want manifest.Original) (same bool, err error) {
	err = RetryIfChanged(b, from.Source, it, func() error {
		return ReserveAndRead(b, from.Source, it, sources.Forward, decodeMemory(it.Entry), func(reader sources.Reader) error {
			return readOriginal(b, from, it, reader, nil, func(original io.Reader) error {
				got, err := compression.Describe(original)
				same = got == want
				return err
			})
		})
	})
	return same && err == nil, err
}

// payloadHasProofOf hashes an encoded item's payload in the records of another entry.
func payloadHasProofOf(b *batch.Batch, from store.Encoded, it *plan.Item, want *manifest.Entry) (same bool, err error) {
	memory := mice.CallMemory(it.Entry.RecordSize) + mice.CallMemory(want.RecordSize)
	err = RetryIfChanged(b, from.Source, it, func() error {
		return ReserveAndRead(b, from.Source, it, sources.Backward, memory, func(reader sources.Reader) error {
			body, err := OpenBody(b, from, it, reader, nil)
			if err == nil {
				same, err = hasProofOf(b, &payload{body: body}, want, nil)
			}
			return err
		})
	})
	return same && err == nil, err
}
