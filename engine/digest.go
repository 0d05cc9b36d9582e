package engine

import (
	"context"
	"iter"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// A DigestJob computes the digests that encoding would give.
type DigestJob struct {
	Options
	Source    sources.Source
	Selection Selection
	Format    Format
	// Result receives each digest, in key order. An error ends the run.
	Result func(key string, digest mice.Digest) error
}

// Digest runs the job. It writes nothing.
func Digest(ctx context.Context, job DigestJob) (Summary, error) {
	return job.run(ctx, func(b *batch.Batch) error {
		selection, err := job.Selection.checked()
		if err != nil {
			return err
		}
		format, err := object.Format(job.Format).Checked()
		if err != nil {
			return err
		}
		source, err := listing.OpenSource(b, job.Source, selection)
		if err != nil {
			return err
		}
		tasks := digestTasks(b, listing.Selected(b, source, selection))
		for t, err := range batch.InOrder(b, tasks, func(t *digestTask) { t.digest, t.err = object.Digest(b, source, t.item, format) }) {
			switch {
			case err != nil:
				return err
			case t.err != nil:
				b.Fail(t.item.Key, t.err)
			case !b.Stopped():
				if err := job.Result(t.item.Key, t.digest); err != nil {
					b.Stop(err)
				} else {
					b.Done(t.item.Key, "", t.item.Size, 0)
				}
			}
		}
		return nil
	})
}

type digestTask struct {
	item   *plan.Item
	digest mice.Digest
	err    error
}

func digestTasks(b *batch.Batch, items plan.Items) iter.Seq2[*digestTask, error] {
	return func(yield func(*digestTask, error) bool) {
		for it, err := range batch.Announced(b, items) {
			if !yield(&digestTask{item: it}, err) {
				return
			}
		}
	}
}
