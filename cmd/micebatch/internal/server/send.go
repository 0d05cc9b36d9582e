package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

const chunkSize = 64 << 10

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// send begins the response only once its first bytes have verified. Each proof
// covers all that follows it, so a replaced object is caught by then.
func (s *Server) send(ctx context.Context, w *response, f form, p *plan) error {
	release, err := s.budget.reserve(ctx, buffersFor(f), s.config.Timeout)
	if err != nil {
		return err
	}
	defer release()
	record := f.recordAt(p.start)
	// A short range that starts at an anchor has no use for reading ahead.
	short := f.shape != unpacked && p.length < min(f.size(), anchorSpacing) && f.anchors.covers(record)
	access, window := sources.Sparse, int64(0)
	if least, _ := s.config.Objects.Memory(f.EncodedSize); !short && s.budget.readAhead.TryAcquire(least) {
		access, window = sources.Forward, least
		defer s.budget.readAhead.Release(least)
	}
	stored, err := s.open(ctx, f.object, access, window)
	if err != nil {
		return err
	}
	defer stored.Close()

	if err := f.reach(ctx, stored, s.decoderFor(f.object), record); err != nil {
		return err
	}
	t := f.tailBefore(stored, s.decoderFor(f.object), record)
	switch f.shape {
	case decoded:
		err = copyPlanned(ctx, w, t.payload(), t.first*int64(f.RecordSize), p)
	case unpacked:
		err = copyUnpacked(ctx, w, t.payload(), f.Entry, p)
	default:
		err = copyPlanned(ctx, w, t.verbatim(), t.offset, p)
	}
	return t.locate(err)
}

func (s *Server) decoderFor(o *object) mice.Decoder {
	decoder := s.config.Decoder
	if decoder.MaxRecordSize == 0 || o.RecordSize < decoder.MaxRecordSize {
		decoder.MaxRecordSize = o.RecordSize // no more was reserved
	}
	return decoder
}

func copyUnpacked(ctx context.Context, w *response, payload io.Reader, entry manifest.Entry, p *plan) error {
	original, err := compression.NewReader(payload, entry)
	if err != nil {
		return err
	}
	defer original.Close()
	return copyPlanned(ctx, w, original, 0, p)
}

// copyPlanned takes a body that starts at position, which is not after the plan's
// start. Even an empty body is read.
func copyPlanned(ctx context.Context, w *response, body io.Reader, position int64, p *plan) error {
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	for end := p.start + p.length; ctx.Err() == nil; {
		n, err := body.Read(chunk[:])
		from, to := max(p.start-position, 0), min(end-position, int64(n))
		position += int64(n)
		ended := err == io.EOF
		done := position >= end && (n > 0 || ended)
		switch {
		case done:
		case ended:
			return fmt.Errorf("the body ends after %d bytes, before the manifest says", position)
		case err != nil:
			return err
		case from >= to:
			continue
		}
		if !w.begun {
			p.begin(w)
		}
		if _, err := w.Write(chunk[from:to]); err != nil || done {
			return err
		}
	}
	return context.Cause(ctx)
}

// open waits for a descriptor if there is none.
func (s *Server) open(ctx context.Context, o *object, access sources.Access, memory int64) (sources.Reader, error) {
	deadline := time.Now().Add(s.config.Timeout)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		reader, err := s.tryOpen(ctx, o, access, memory)
		exhausted := errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
		if !exhausted || ctx.Err() != nil || time.Now().After(deadline) {
			return reader, err
		}
		time.Sleep(pause)
	}
}

func (s *Server) tryOpen(ctx context.Context, o *object, access sources.Access, memory int64) (sources.Reader, error) {
	current, err := s.config.Objects.Stat(ctx, o.Key)
	switch {
	case err != nil:
		return nil, err
	case current.Err != nil:
		return nil, current.Err
	case current.Ignored != "":
		return nil, fmt.Errorf("it is not served: %s", current.Ignored)
	case current.Size != o.EncodedSize:
		return nil, fmt.Errorf("it has %d bytes, and the manifest says %d", current.Size, o.EncodedSize)
	}
	return s.config.Objects.Open(ctx, current, access, memory)
}
