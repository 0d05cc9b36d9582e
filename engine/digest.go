package engine

import (
	"context"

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
	return runBatch(ctx, job.Options, func(b *batch) (err error) {
		if job.Selection, err = job.Selection.normalized(); err != nil {
			return err
		}
		if job.Format, err = job.Format.normalized(); err != nil {
			return err
		}
		if job.Source, err = b.openSource(job.Source, job.Selection); err != nil {
			return err
		}
		listing := func(yield func(*item, error) bool) {
			b.listSelected(job.Source, job.Selection)(yield)
			b.report(Event{Kind: Listed})
		}
		for it, err := range inOrder(b, listing, func(it *item) digested { return b.digest(job, it) }) {
			switch {
			case err != nil:
				return err
			case it.err != nil:
				b.fail(it.Key, it.err)
			case !b.stopped():
				if err := job.Result(it.Key, it.digest); err != nil {
					b.stop(err)
				} else {
					b.done(it.Key, "", it.Size, 0)
				}
			}
		}
		return nil
	})
}

type digested struct {
	*item
	digest mice.Digest
	err    error
}

func (b *batch) digest(job DigestJob, it *item) digested {
	m, result := &meter{b: b, size: it.Size}, digested{item: it}
	defer m.finish()
	result.err = b.whileUnchanged(job.Source, it, func() error {
		return b.readAlone(job.Source, it, sources.Backward, mice.CallMemory(job.Format.RecordSize), func(reader sources.Reader) (err error) {
			if result.digest, err = job.Format.encoder(b.Pool, m.pass(1)).Sum(b.ctx, reader, it.Size); err == nil {
				result.digest, err = job.Format.sign(result.digest)
			}
			return err
		})
	})
	return result
}
