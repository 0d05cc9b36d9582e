package engine

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A ConvertJob makes files of any kind from small objects. It keeps no manifest.
type ConvertJob struct {
	Options
	Source    sources.Source
	Selection Selection
	Output    Store
	// MaxSize is the largest object that is read. Larger ones are ignored.
	MaxSize int64
	// Protect is as in an [EncodeJob].
	Protect []string
	// Convert is called from several goroutines. If it returns no output and no
	// error, the object is ignored.
	Convert func(key string, data []byte) ([]Converted, error)
}

// Converted is one output of a [ConvertJob].
type Converted struct {
	Key  string
	Data []byte
}

// Convert runs the job. An object is done once all its outputs are published.
func Convert(ctx context.Context, job ConvertJob) (Summary, error) {
	return job.run(ctx, func(b *batch.Batch) error {
		selection, err := job.Selection.checked()
		if err != nil {
			return err
		}
		output := store.Store(job.Output)
		// One file's outputs may stand beside it.
		if err := guard.RefuseOverlap(store.PlaceOf(job.Source), output.Place()); err != nil && !selection.IsLone() {
			return err
		}
		source, err := listing.OpenSource(b, job.Source, selection, output.Place())
		if err != nil {
			return err
		}
		unlock, err := batch.Lock(b, output.Sink, selection.Shard)
		if err != nil {
			return err
		}
		defer unlock()
		c := converter{
			b: b, source: source, output: output, maxSize: job.MaxSize, convert: job.Convert,
			present: map[string]bool{}, reserved: guard.ReservedIn(output, store.LocalPlaces(job.Protect)...),
		}
		for it, err := range listing.All(b, output.Source) {
			if err != nil {
				return err
			}
			c.present[it.Key] = it.Ignored == ""
		}
		return batch.ForEach(b, listing.Selected(b, source, selection), func(it *plan.Item, _ *batch.Meter) error {
			return object.RetryIfChanged(b, source, it, func() error { return c.convertItem(it) })
		})
	})
}

// A converter does the work of a [ConvertJob].
type converter struct {
	b        *batch.Batch
	source   sources.Source
	output   store.Store
	maxSize  int64
	convert  func(key string, data []byte) ([]Converted, error)
	reserved guard.Reserved
	// present has all keys of the output, since the converted keys come in no order.
	present map[string]bool
}

func (c converter) convertItem(it *plan.Item) error {
	if it.Size > c.maxSize {
		c.b.Report(batch.Event{Kind: batch.Ignored, Key: it.Key, Reason: fmt.Sprintf("larger than the limit of %d bytes", c.maxSize)})
		return nil
	}
	memory, err := batch.Reserve(c.b, 2*it.Size, c.source, it.Size, c.output.Sink.Needs(it.Size))
	if err != nil {
		return err
	}
	defer memory.Release()
	data := make([]byte, it.Size)
	if err := object.Read(c.b, c.source, it, sources.Forward, memory.Source, func(reader sources.Reader) error {
		_, err := io.ReadFull(io.NewSectionReader(reader, 0, it.Size), data)
		return err
	}); err != nil {
		return err
	}
	files, err := c.convert(it.Key, data)
	if err != nil {
		return err
	}
	if len(files) == 0 {
		c.b.Report(batch.Event{Kind: batch.Ignored, Key: it.Key})
		return nil
	}
	written, err := c.publish(files)
	if err == nil {
		c.b.Done(it.Key, "", it.Size, written)
	}
	return err
}

func (c converter) publish(files []Converted) (written int64, _ error) {
	var uploads []sinks.Upload
	for _, file := range files {
		upload, err := c.put(file)
		if err != nil {
			for _, upload := range uploads {
				upload.Abort()
			}
			return 0, fmt.Errorf("%s: %w", file.Key, err)
		}
		uploads, written = append(uploads, upload), written+int64(len(file.Data))
	}
	return written, errors.Join(c.output.Sink.Publish(context.WithoutCancel(c.b.Ctx), uploads)...)
}

func (c converter) put(file Converted) (sinks.Upload, error) {
	err := c.reserved.Refuse(file.Key)
	if err == nil && c.present[file.Key] {
		err = guard.RefuseKeyFile(c.b, c.output.Source, plan.Unseen(file.Key))
	}
	if err != nil {
		return nil, err
	}
	headers := map[string]string{recipe.TypeHeader: mediatype.ByName(file.Key)}
	return object.Put(c.b.Ctx, c.output.Sink, sinks.Object{Key: file.Key, Headers: headers, Replace: c.present[file.Key]}, file.Data)
}
