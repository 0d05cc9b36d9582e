package exchange

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

const (
	// One read of this size takes a whole head, even with a chain in it.
	usualHead    = 16 << 10
	maxChainFile = 1 << 20
)

// An output is the store that gets the exchanges. It has no manifest, so its files are
// read to see what they are.
type output struct {
	b *batch.Batch
	store.Store
}

// An outputFile is what the output has under one key.
type outputFile struct {
	sources.Object
	exists   bool
	kind     string        // the content type that its start shows, if any
	exchange *sxg.Exchange // nil unless it has a sound head
	chain    []byte        // the whole file, if it is a chain
}

func (f outputFile) isStranger() bool {
	return f.exists && (f.Ignored != "" || f.Size > 0 && f.kind == "")
}

func strangerError(key string) error {
	return fmt.Errorf("OUT has %q, which was %w", key, guard.ErrStranger)
}

func (o output) read(key string) (outputFile, error) {
	it := listing.Stat(o.b, o.Source, key)
	f := outputFile{Object: it.Object, exists: !it.IsMissing()}
	if !f.exists {
		return f, nil
	}
	if !it.IsObject() || f.Size == 0 {
		return f, it.Err
	}
	err := object.Read(o.b, o.Source, it, sources.Sparse, 0, func(reader sources.Reader) error {
		return f.readStart(bufio.NewReaderSize(io.NewSectionReader(reader, 0, f.Size), int(min(f.Size, usualHead))))
	})
	return f, err
}

func (f *outputFile) readStart(file *bufio.Reader) error {
	start, err := file.Peek(sxg.SniffLength)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch f.kind, err = sxg.Sniff(start), nil; f.kind {
	case sxg.ContentType:
		if f.exchange, err = sxg.Read(file); errors.Is(err, sxg.ErrMalformed) {
			return nil // ours, and damaged
		}
	case sxg.ChainContentType:
		f.chain, err = io.ReadAll(io.LimitReader(file, maxChainFile))
	}
	return err
}

// refuseKeyFile takes a stranger that is about to be replaced.
func (o output) refuseKeyFile(stranger outputFile) error {
	if stranger.Ignored != "" {
		return nil
	}
	return guard.RefuseKeyFile(o.b, o.Source, &plan.Item{Object: stranger.Object})
}

func (o output) delete(orphans []string, dryRun bool) {
	for keys := range slices.Chunk(orphans, o.b.Thresholds.DeleteGroup) {
		if o.b.Stopped() {
			break
		}
		errs := make([]error, len(keys))
		if !dryRun {
			errs = o.Sink.Delete(context.WithoutCancel(o.b.Ctx), keys)
		}
		for i, key := range keys {
			if errs[i] != nil {
				o.b.Fail(key, errs[i])
			} else {
				o.b.Report(batch.Event{Kind: batch.Deleted, Key: key, Reason: "the object is gone"})
			}
		}
	}
}
