package engine

import (
	"context"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
)

// A DecodeJob restores the originals, with their headers where the sink keeps any.
type DecodeJob struct {
	Options
	Encoded   Encoded
	Selection Selection
	Output    Store
	// CacheControl, if set, replaces that header.
	CacheControl string
	// Protect is as in an [EncodeJob].
	Protect []string
	// SkipPresent does not fetch what the output already has, byte for byte.
	SkipPresent bool
}

// A Streamer is a source that cannot list, and sends an object only from its start to
// its end, as a web server may. [Decode] asks its Stat and Open only for the manifest.
type Streamer interface {
	// Stream returns an object's stored bytes, given its entry's encoded size and
	// encoding. The caller verifies them.
	Stream(ctx context.Context, key string, size int64, encoding string) io.ReadCloser
}

// Decode runs the job. It publishes only objects that verified whole, and warns if
// they replace files with other bytes.
func Decode(ctx context.Context, job DecodeJob) (Summary, error) {
	return job.run(ctx, func(b *batch.Batch) error {
		from, output := job.Encoded.internal(), store.Store(job.Output)
		file, err := guard.OpenEncodedInput(b, from, output)
		if err != nil {
			return err
		}
		selection, err := job.Selection.checked()
		if err != nil {
			return err
		}
		if err := guard.RefuseEncodedOutput(b, output.Source); err != nil {
			return err
		}
		_, cannotList := from.Source.(Streamer)
		items := listing.Entries(b, from.Source, listing.SelectOrFail(b, file.Entries(), selection), !cannotList && !selection.IsNamed())
		items = listing.WithCounterparts(b, items, output.Source, selection)
		if output.Place().IsLocal() {
			items = listing.WithoutFolderMarkers(b, items)
		}

		unlock, err := batch.Lock(b, output.Sink, selection.Shard)
		if err != nil {
			return err
		}
		defer unlock()
		r := &restorer{
			b: b, output: output.Source, publisher: batch.NewPublisher(b, output.Sink), skipPresent: job.SkipPresent,
			decoder:  object.Decoder{From: from, Sink: output.Sink, CacheControl: job.CacheControl},
			reserved: guard.ReservedIn(output, append(store.LocalPlaces(job.Protect), from.ManifestPlace())...),
		}
		err = batch.ForEach(b, items, r.restore)
		r.publisher.Close()
		if r.replaced.Count > 0 {
			b.Warn("", fmt.Sprintf("replaced %s that had other bytes: %s", r.replaced.CountOf("file"), r.replaced.Names()))
		}
		if err == nil {
			selection.WarnOfUnusedPatterns(b)
		}
		return err
	})
}

// A restorer writes the originals of a [DecodeJob].
type restorer struct {
	b           *batch.Batch
	decoder     object.Decoder
	output      sources.Source
	publisher   *batch.Publisher
	reserved    guard.Reserved
	skipPresent bool
	replaced    batch.KeySample // the files that had other bytes
}

func (r *restorer) restore(it *plan.Item, meter *batch.Meter) (err error) {
	if err := r.reserved.Refuse(it.Key); err != nil {
		return err
	}
	var isPresent bool
	if it.Counterpart != nil {
		// A file that cannot be read is replaced, and counts as one with other bytes.
		if isPresent, err = object.CounterpartIsOriginal(r.b, r.output, it); err == nil && !isPresent {
			if err := guard.RefuseKeyFile(r.b, r.output, it.Counterpart); err != nil {
				return err
			}
		}
	}
	if isPresent && r.skipPresent {
		r.b.Report(batch.Event{Kind: batch.Skipped, Key: it.Key, Reason: plan.Unchanged, Examined: true})
		return nil
	}
	upload, err := r.decoder.Decode(r.b, it, meter)
	if err != nil {
		return err
	}
	r.publisher.Add(upload, it.SourceSize(), r.b.FailOr(it.Key, func() {
		if it.Counterpart != nil && !isPresent {
			r.replaced.Add(it.Key)
		}
		r.b.Done(it.Key, "", it.Entry.EncodedSize, it.SourceSize())
	}))
	return nil
}
