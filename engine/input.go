package engine

import (
	"context"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/sources"
)

// An Input is one object of a source, or else a stream.
type Input struct {
	Source sources.Source
	Key    string
	Stream io.Reader
}

// runOne is a batch of one input. A stream has no size until it is read.
func runOne(ctx context.Context, options Options, in Input, work func(*batch, *item, *meter) (written int64, err error)) (Summary, error) {
	return runBatch(ctx, options, func(b *batch) error {
		it := &item{Object: sources.Object{Key: in.Key}}
		if in.Stream == nil {
			if err := b.refresh(in.Source, it); err != nil {
				return fmt.Errorf("%s: %w", in.Key, err)
			}
		}
		b.report(Event{Kind: Queued, Key: it.Key, Bytes: it.Size})
		return b.forEach(func(yield func(*item, error) bool) { yield(it, nil) }, func(it *item, m *meter) error {
			written, err := work(b, it, m)
			if err == nil {
				b.done(it.Key, "", it.Size, written)
			}
			return err
		})
	})
}

// Read passes an input to use from start to end, and accounts for it as a batch of
// one object. use returns how many bytes it wrote.
func Read(ctx context.Context, options Options, in Input, use func(io.Reader) (int64, error)) (Summary, error) {
	return runOne(ctx, options, in, func(b *batch, it *item, _ *meter) (written int64, err error) {
		if in.Stream != nil {
			return use(counting{in.Stream, &it.Size})
		}
		err = b.readAlone(in.Source, it, sources.Forward, 0, func(reader sources.Reader) error {
			written, err = use(io.NewSectionReader(reader, 0, it.Size))
			return err
		})
		return written, err
	})
}
