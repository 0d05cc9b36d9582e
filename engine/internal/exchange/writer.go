package exchange

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

// A writer signs and writes exchanges.
type writer struct {
	b                        *batch.Batch
	from                     store.Encoded
	out                      output
	site                     site
	force, overwrite, dryRun bool
	// ensureChain publishes the chain's file the first time that it is called.
	ensureChain func() error
}

func newWriter(b *batch.Batch, job Job, site site, out output) writer {
	w := writer{b: b, from: job.Encoded, out: out, site: site, force: job.Force, overwrite: job.Overwrite, dryRun: job.DryRun}
	w.ensureChain = sync.OnceValue(w.writeChain)
	return w
}

func (w writer) writeAll(items plan.Items) error {
	publisher := batch.NewPublisher(w.b, w.out.Sink)
	defer publisher.Close()
	return batch.ForEach(w.b, items, func(it *plan.Item, meter *batch.Meter) error { return w.update(publisher, it, meter) })
}

// update writes an entry's exchange, unless the old one can stay.
func (w writer) update(publisher *batch.Publisher, it *plan.Item, meter *batch.Meter) error {
	if err := guard.ReservedIn(w.out.Store).Refuse(it.Key); err != nil {
		return err
	}
	want, err := w.wantedFor(it.Entry)
	if err != nil {
		return err
	}
	old, err := w.out.read(it.Key + sxg.Extension)
	if err != nil {
		return err
	}
	reason, err := w.whyWrite(old, want)
	if err != nil {
		return err
	}
	if reason == "" {
		w.b.Report(batch.Event{Kind: batch.Skipped, Key: it.Key, Reason: plan.Unchanged, Examined: true})
		return w.ensureChainOrStop()
	}
	head, err := w.site.signer.Sign(want.url, want.headers)
	if err != nil {
		return err
	}
	size := int64(len(head)) + want.bodySize
	if w.dryRun {
		w.b.Done(it.Key, reason, it.Entry.EncodedSize, size)
		return nil
	}
	if err := w.ensureChainOrStop(); err != nil {
		return err
	}
	target := sinks.Object{Key: old.Key, Size: size, Headers: map[string]string{recipe.TypeHeader: sxg.ContentType}, Replace: old.exists}
	var upload sinks.Upload
	if want.unpacks {
		upload, size, err = w.writeUnpacked(target, want, it, meter)
	} else {
		err = object.RetryIfChanged(w.b, w.from.Source, it, func() (err error) {
			upload, err = w.write(target, head, it, meter)
			return err
		})
	}
	if err == nil {
		publisher.Add(upload, size, w.b.FailOr(it.Key, func() { w.b.Done(it.Key, reason, it.Entry.EncodedSize, size) }))
	}
	return err
}

// wanted describes the exchange that an entry should have.
type wanted struct {
	url      string
	headers  map[string]string
	bodySize int64
	// unpacks says that the body is not the stored one. The digest in headers then only
	// holds the place of one that is not known yet.
	unpacks bool
}

func (w writer) wantedFor(entry *manifest.Entry) (want wanted, err error) {
	want = wanted{url: w.site.urlOf(entry.Key), unpacks: isCompressed(entry)}
	if want.headers, err = headersOf(entry); err == nil {
		want.bodySize, err = w.encoderFor(entry).EncodedSize(entry.SourceSize())
	}
	return want, err
}

// whyWrite returns "" if the old file can stay, and an error if it may not be replaced.
func (w writer) whyWrite(old outputFile, want wanted) (reason string, _ error) {
	switch was := old.exchange; {
	case !old.exists:
		return "new", nil
	case old.isStranger() && w.overwrite:
		return "overwritten", w.out.refuseKeyFile(old)
	case old.isStranger():
		return "", strangerError(old.Key)
	case was != nil && was.URL != want.url && strings.EqualFold(was.URL, want.url) && !w.overwrite:
		return "", fmt.Errorf("%w: its file holds the exchange of %s, as on a file system that ignores case", sinks.ErrConflict, was.URL)
	case w.force:
		return "forced", nil
	case was != nil && w.isCurrent(was, old.Size, want):
		return "", nil
	}
	return "changed, or near its end", nil
}

// write copies the stored body behind the head, and verifies it on the way. It returns
// a committed upload.
func (w writer) write(target sinks.Object, head []byte, it *plan.Item, meter *batch.Meter) (upload sinks.Upload, _ error) {
	entry := it.Entry
	memory, err := batch.Reserve(w.b, mice.CallMemory(entry.RecordSize), w.from.Source, it.Size, w.out.Sink.Needs(target.Size))
	if err != nil {
		return nil, err
	}
	defer memory.Release()
	target.Memory, target.Mode = memory.Sink, it.Mode
	err = object.Read(w.b, w.from.Source, it, sources.Forward, memory.Source, func(reader sources.Reader) (err error) {
		if _, err := object.OpenBody(w.b, w.from, it, reader, nil); err != nil {
			return err
		}
		if upload, err = w.out.Sink.Create(w.b.Ctx, target); err != nil {
			return err
		}
		digest, _ := entry.ParseDigest() // OpenBody has parsed it
		decoder := mice.Decoder{MaxRecordSize: entry.RecordSize, Pool: w.b.Pool, Progress: meter.Pass(1)}
		body := verbatim.NewReader(decoder, io.NewSectionReader(reader, 0, it.Size), digest, entry.RecordSize)
		return object.Copy(w.b.Ctx, upload, target.Size, io.MultiReader(bytes.NewReader(head), body))
	})
	return upload, object.Commit(upload, target.Headers, err)
}

// ensureChainOrStop ends the run if there is no chain, since no exchange would be of use.
func (w writer) ensureChainOrStop() error {
	err := w.ensureChain()
	if err != nil {
		w.b.Stop(err)
	}
	return err
}

func (w writer) writeChain() error {
	key := w.site.chainKey
	old, err := w.out.read(key)
	if err == nil && old.isStranger() {
		err = w.out.refuseKeyFile(old)
	}
	if err == nil && !w.dryRun && !bytes.Equal(old.chain, w.site.chain) {
		// A short life, since a cache must not hold the chain's OCSP answer past its end.
		headers := map[string]string{recipe.TypeHeader: sxg.ChainContentType, recipe.CacheHeader: "max-age=3600"}
		var upload sinks.Upload
		if upload, err = object.Put(w.b.Ctx, w.out.Sink, sinks.Object{Key: key, Headers: headers, Replace: true}, w.site.chain); err == nil {
			err = w.out.Sink.Publish(w.b.Ctx, []sinks.Upload{upload})[0]
		}
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", key, err)
	}
	return nil
}
