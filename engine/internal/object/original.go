package object

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// CounterpartIsOriginal reports whether an encoded item's counterpart in another store
// has the bytes that the item was made from.
func CounterpartIsOriginal(b *batch.Batch, other sources.Source, it *plan.Item) (same bool, err error) {
	err = RetryIfChanged(b, other, it.Counterpart, func() error {
		if same = it.Counterpart.Size == it.SourceSize(); !same {
			return nil
		}
		return ReserveAndRead(b, other, it.Counterpart, accessFor(it.Entry), mice.CallMemory(it.Entry.RecordSize), func(reader sources.Reader) (err error) {
			same, err = isSourceOf(b, it.Entry, reader, nil)
			return err
		})
	})
	return same && err == nil, err
}

// accessFor returns the order in which isSourceOf reads.
func accessFor(entry *manifest.Entry) sources.Access {
	if isCompressed(entry) {
		return sources.Forward
	}
	return sources.Backward
}

// isSourceOf reports whether content, which has the right size, is what an entry was made from.
func isSourceOf(b *batch.Batch, entry *manifest.Entry, content io.ReaderAt, progress func(int64)) (bool, error) {
	if !isCompressed(entry) {
		return hasProofOf(b, &payload{bytes: content, size: entry.Size}, entry, progress)
	}
	original, err := compression.Describe(watched(b.Ctx, io.NewSectionReader(content, 0, entry.Original.Size), progress))
	return err == nil && original == entry.Original, err
}

func hasProofOf(b *batch.Batch, p *payload, entry *manifest.Entry, progress func(int64)) (bool, error) {
	want, err := entry.ParseDigest()
	if err != nil {
		return false, err
	}
	got, err := p.pass(b.Ctx, mice.Encoder{RecordSize: entry.RecordSize, Pool: b.Pool, Progress: progress}, nil)
	return err == nil && got.Proof == want.Proof, err
}
