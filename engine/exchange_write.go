package engine

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

// exchange deals with one entry.
func (x *exchanger) exchange(p *publisher, it *item, m *meter) error {
	if isState(it.Key) {
		return plan.ErrReserved
	}
	headers, err := exchangeHeaders(it.Entry)
	if err != nil {
		return err
	}
	old, err := x.examine(it.Key + sxg.Extension)
	if err != nil {
		return err
	}
	address, reason := x.urlOf(it.Key), "changed, or near its end"
	switch was := old.exchange; {
	case !old.exists:
		reason = "new"
	case x.Overwrite && old.isStranger():
		reason = "overwritten"
		if err := x.spareKeyFile(old); err != nil {
			return err
		}
	case old.isStranger():
		return strangerError(old.Key)
	case was != nil && was.URL != address && strings.EqualFold(was.URL, address) && !x.Overwrite:
		return fmt.Errorf("%w: its file holds the exchange of %s, as on a file system that ignores case", sinks.ErrConflict, was.URL)
	case x.Force:
		reason = "forced"
	case was != nil && old.Size == was.PayloadOffset+it.Entry.EncodedSize && x.signer.Keeps(was, address, headers):
		x.b.report(Event{Kind: Skipped, Key: it.Key, Reason: plan.Unchanged, Examined: true})
		return x.chainOrStop()
	}
	head, err := x.signer.Sign(address, headers)
	if err != nil {
		return err
	}
	size := int64(len(head)) + it.Entry.EncodedSize
	if x.DryRun {
		x.b.done(it.Key, reason, it.Entry.EncodedSize, size)
		return nil
	}
	object := sinks.Object{Key: old.Key, Size: size, Headers: map[string]string{typeHeader: sxg.ContentType}, Replace: old.exists}
	if err := x.chainOrStop(); err != nil {
		return err
	}
	return x.b.whileUnchanged(x.Encoded.Source, it, func() error {
		upload, err := x.write(object, head, it, m)
		if err != nil {
			return err
		}
		p.stage(upload, size, func(err error) {
			if err != nil {
				x.b.fail(it.Key, err)
			} else {
				x.b.done(it.Key, reason, it.Entry.EncodedSize, size)
			}
		})
		return nil
	})
}

// write copies the stored body behind the head, and verifies it on the way. It
// returns a committed upload.
func (x *exchanger) write(object sinks.Object, head []byte, it *item, m *meter) (upload sinks.Upload, err error) {
	entry := it.Entry
	memory, err := x.b.reserve(mice.CallMemory(entry.RecordSize), x.Encoded.Source, it.Size, x.Output.Sink.Needs(object.Size))
	if err != nil {
		return nil, err
	}
	defer x.b.Pool.Release(memory.total)
	object.Memory, object.Mode = memory.sink, it.Mode
	err = x.b.read(x.Encoded.Source, it, sources.Forward, memory.source, func(reader sources.Reader) error {
		if _, err := x.b.openBody(x.Encoded, it, reader, nil); err != nil {
			return err
		}
		if upload, err = x.Output.Sink.Create(x.b.ctx, object); err != nil {
			return err
		}
		digest, _ := entry.ParseDigest() // openBody has
		decoder := mice.Decoder{MaxRecordSize: entry.RecordSize, Pool: x.b.Pool, Progress: m.pass(1)}
		body := verbatim.NewReader(decoder, io.NewSectionReader(reader, 0, it.Size), digest, entry.RecordSize)
		return fill(x.b.ctx, upload, object.Size, io.MultiReader(bytes.NewReader(head), body))
	})
	if err = commit(upload, object.Headers, err); err != nil {
		return nil, err
	}
	return upload, nil
}

// chainOrStop ends the run if there is no chain, since no exchange would be of use.
func (x *exchanger) chainOrStop() error {
	err := x.needChain()
	if err != nil {
		x.b.stop(err)
	}
	return err
}

func (x *exchanger) writeChain() error {
	file := x.Signing.Chain.Encode()
	old, err := x.examine(x.chainKey)
	if err == nil && old.isStranger() {
		err = x.spareKeyFile(old)
	}
	if err == nil && !x.DryRun && !bytes.Equal(old.chain, file) {
		// A cache must not hold an OCSP answer past its end.
		headers := map[string]string{typeHeader: sxg.ChainContentType, cacheHeader: "max-age=3600"}
		object := sinks.Object{Key: x.chainKey, Size: int64(len(file)), Headers: headers, Replace: true}
		err = x.put(object, file)
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", x.chainKey, err)
	}
	return nil
}

func (x *exchanger) put(object sinks.Object, data []byte) error {
	object.Memory = x.Output.Sink.Needs(object.Size).Least
	upload, err := x.Output.Sink.Create(x.b.ctx, object)
	if err == nil {
		_, err = upload.WriteAt(data, 0)
	}
	if err = commit(upload, object.Headers, err); err != nil {
		return err
	}
	return x.Output.Sink.Publish(x.b.ctx, []sinks.Upload{upload})[0]
}
