package server

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

const chunkSize = 64 << 10

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// send writes the head only once the first bytes have verified. A proof covers all the
// records after it, so by then we know that the object has not been replaced.
func (s *Server) send(ctx context.Context, w *responseWriter, head responseHead, r representation) error {
	release, err := s.budget.reserve(ctx, objectBuffers(r), s.config.Timeout)
	if err != nil {
		return err
	}
	defer release()
	table, record := s.proofs.tableOf(r.object), r.recordAt(head.start)
	// A short range near a known proof has no use for reading ahead.
	short := r.variant != decompressed && head.length < min(r.size(), s.config.limits.proofSpacing) && table.isNear(record)
	access, window := sources.Sparse, int64(0)
	if least, _ := s.config.Objects.Memory(r.EncodedSize); !short && s.budget.readAhead.TryAcquire(least) {
		access, window = sources.Forward, least
		defer s.budget.readAhead.Release(least)
	}
	stored, err := s.open(ctx, r.object, access, window)
	if err != nil {
		return err
	}
	defer stored.Close()

	decoder := s.decoderFor(r.object)
	if skipped := (record - table.before(record).Record) * int64(r.RecordSize); table != nil && skipped >= s.config.limits.parallelSkip {
		if err := verifyUpTo(ctx, r.object, table, stored, decoder, record); err != nil {
			return err
		}
	}
	v := newVerifier(r.object, table, stored, decoder, record)
	switch r.variant {
	case decoded:
		err = copyRange(ctx, w, head, v.payload(), v.first*int64(r.RecordSize))
	case decompressed:
		err = copyDecompressed(ctx, w, head, v.payload(), r.Entry)
	default:
		err = copyRange(ctx, w, head, v.storedBytes(), v.offset)
	}
	return v.absolute(err)
}

func (s *Server) decoderFor(o *object) mice.Decoder {
	decoder := s.config.Decoder
	if decoder.MaxRecordSize == 0 || o.RecordSize < decoder.MaxRecordSize {
		decoder.MaxRecordSize = o.RecordSize // memory was reserved for no larger record
	}
	return decoder
}

func copyDecompressed(ctx context.Context, w *responseWriter, head responseHead, payload io.Reader, entry manifest.Entry) error {
	original, err := compression.NewReader(payload, entry)
	if err != nil {
		return err
	}
	defer original.Close()
	return copyRange(ctx, w, head, original, 0)
}

// copyRange sends the head and its range. body is the content from position on, which
// must not be after the range's start. An empty body is read too, so that it is verified.
func copyRange(ctx context.Context, w *responseWriter, head responseHead, body io.Reader, position int64) error {
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	for end := head.start + head.length; ctx.Err() == nil; {
		n, err := body.Read(chunk[:])
		from, to := max(head.start-position, 0), min(end-position, int64(n))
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
		if !w.wroteHeader {
			head.write(w)
		}
		if _, err := w.Write(chunk[from:to]); err != nil || done {
			return err
		}
	}
	return context.Cause(ctx)
}
