package engine

import (
	"context"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/sources"
)

// An Input is one object of a source, or else a stream.
type Input struct {
	Source sources.Source
	Key    string
	Stream io.Reader
}

// runOne is a batch of one input. A stream has no size until it is read.
func (o Options) runOne(ctx context.Context, in Input, work func(*batch.Batch, *plan.Item, *batch.Meter) (written int64, err error)) (Summary, error) {
	return o.run(ctx, func(b *batch.Batch) error {
		it := &plan.Item{Object: sources.Object{Key: in.Key}}
		if in.Stream == nil {
			if err := object.Refresh(b, in.Source, it); err != nil {
				return fmt.Errorf("%s: %w", in.Key, err)
			}
		}
		return batch.ForEach(b, func(yield func(*plan.Item, error) bool) { yield(it, nil) }, func(it *plan.Item, meter *batch.Meter) error {
			written, err := work(b, it, meter)
			if err == nil {
				b.Done(it.Key, "", it.Size, written)
			}
			return err
		})
	})
}

// readAnywhere lends use the input, to read in any order, and its headers. A stream is
// spooled first, and has none.
func (in Input) readAnywhere(b *batch.Batch, it *plan.Item, access sources.Access, memory int64, use func(io.ReaderAt, map[string]string) error) (err error) {
	if in.Stream != nil {
		kept := &spool.File{Memory: int64(b.Thresholds.StreamInMemory)}
		defer kept.Close()
		if it.Size, err = io.Copy(kept, in.Stream); err != nil {
			return err
		}
		return use(kept, nil)
	}
	return object.ReserveAndRead(b, in.Source, it, access, memory, func(reader sources.Reader) error {
		headers, err := reader.Headers()
		if err != nil {
			return err
		}
		return use(reader, headers)
	})
}

// Read passes an input to use from start to end, and accounts for it as a batch of
// one object. use returns how many bytes it wrote.
func Read(ctx context.Context, options Options, in Input, use func(io.Reader) (int64, error)) (Summary, error) {
	return options.runOne(ctx, in, func(b *batch.Batch, it *plan.Item, _ *batch.Meter) (written int64, err error) {
		if in.Stream != nil {
			return use(countingReader{in.Stream, &it.Size})
		}
		err = object.ReserveAndRead(b, in.Source, it, sources.Forward, 0, func(reader sources.Reader) error {
			written, err = use(io.NewSectionReader(reader, 0, it.Size))
			return err
		})
		return written, err
	})
}

type countingReader struct {
	io.Reader
	count *int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	*r.count += int64(n)
	return n, err
}
