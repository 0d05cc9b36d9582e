package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/plan"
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
	return runBatch(ctx, job.Options, func(b *batch) (err error) {
		if job.Selection, err = job.Selection.normalized(); err != nil {
			return err
		}
		// One file's outputs may stand beside it.
		if err := refuseOverlap(placeOf(job.Source), job.Output.place()); err != nil && !job.Selection.Lone {
			return err
		}
		if job.Source, err = b.openSource(job.Source, job.Selection, job.Output.place()); err != nil {
			return err
		}
		return b.locked(job.Output.Sink, job.Selection.Shard, func() error {
			c := &conversion{batch: b, job: job, present: map[string]bool{}, protected: job.Output.place().keysOf(localPlaces(job.Protect)...)}
			// Outputs come in no order, so the keys that may be replaced are held in full.
			for it, err := range b.listAll(job.Output.Source) {
				if err != nil {
					return err
				}
				c.present[it.Key] = it.Ignored == ""
			}
			return b.forEach(b.listSelected(job.Source, job.Selection), func(it *item, _ *meter) error {
				return b.whileUnchanged(job.Source, it, func() error { return c.convert(it) })
			})
		})
	})
}

type conversion struct {
	*batch
	job       ConvertJob
	present   map[string]bool
	protected []string
}

func (c *conversion) convert(it *item) error {
	if it.Size > c.job.MaxSize {
		c.report(Event{Kind: Ignored, Key: it.Key, Reason: fmt.Sprintf("larger than the limit of %d bytes", c.job.MaxSize)})
		return nil
	}
	memory, err := c.reserve(2*it.Size, c.job.Source, it.Size, c.job.Output.Sink.Needs(it.Size))
	if err != nil {
		return err
	}
	defer c.Pool.Release(memory.total)
	data := make([]byte, it.Size)
	if err := c.read(c.job.Source, it, sources.Forward, memory.source, func(reader sources.Reader) error {
		_, err := io.ReadFull(io.NewSectionReader(reader, 0, it.Size), data)
		return err
	}); err != nil {
		return err
	}
	outputs, err := c.job.Convert(it.Key, data)
	if err != nil {
		return err
	}
	if len(outputs) == 0 {
		c.report(Event{Kind: Ignored, Key: it.Key})
		return nil
	}
	written, err := c.publish(outputs)
	if err == nil {
		c.done(it.Key, "", it.Size, written)
	}
	return err
}

func (c *conversion) refuseReplacing(object sinks.Object) error {
	if slices.Contains(c.protected, object.Key) {
		return plan.ErrReserved
	}
	if !object.Replace {
		return nil
	}
	return c.refuseKeyFile(c.job.Output.Source, &item{Object: sources.Object{Key: object.Key}, Stale: true})
}

func (c *conversion) publish(outputs []Converted) (written int64, err error) {
	sink := c.job.Output.Sink
	var uploads []sinks.Upload
	for _, output := range outputs {
		size, headers := int64(len(output.Data)), map[string]string{typeHeader: mediatype.ByName(output.Key)}
		object := sinks.Object{Key: output.Key, Size: size, Headers: headers, Replace: c.present[output.Key], Memory: sink.Needs(size).Least}
		var upload sinks.Upload
		err := c.refuseReplacing(object)
		if err == nil {
			upload, err = sink.Create(c.ctx, object)
		}
		if err == nil {
			_, err = upload.WriteAt(output.Data, 0)
		}
		if err = commit(upload, headers, err); err != nil {
			for _, upload := range uploads {
				upload.Abort()
			}
			return 0, fmt.Errorf("%s: %w", output.Key, err)
		}
		uploads, written = append(uploads, upload), written+size
	}
	return written, errors.Join(sink.Publish(context.WithoutCancel(c.ctx), uploads)...)
}
