package mice

import (
	"context"
	"fmt"
	"io"
)

// A Body is an encoded body in storage. Its length fits its record size; none
// of its records has been checked yet.
type Body struct {
	layout  layout
	decoder Decoder
	digest  Digest
	src     io.ReaderAt
}

// Open reads the record size of the body that fills the first encodedSize bytes
// of src.
func (d Decoder) Open(src io.ReaderAt, encodedSize int64, digest Digest) (*Body, error) {
	if err := d.admit(digest); err != nil {
		return nil, err
	}
	if encodedSize < 0 {
		return nil, fmt.Errorf("a body of %d bytes is out of range", encodedSize)
	}
	head := make([]byte, min(prefixSize, encodedSize))
	if err := readFull(src, head, 0); err != nil {
		return nil, err
	}
	f, err := d.frame(head, digest)
	if err != nil {
		return nil, err
	}
	rest, stride := encodedSize-f.prefix, int64(f.stride())
	whole, tail := rest/stride, rest%stride
	if err := f.checkTail(digest.Draft, whole, int(tail)); err != nil {
		return nil, err
	}
	return &Body{layout{f, whole*int64(f.recordSize) + tail}, d, digest, src}, nil
}

// Size returns the payload's length, if the body is genuine.
func (b *Body) Size() int64 { return b.layout.size }

// RecordSize returns the declared record size. It means nothing if the payload
// is empty.
func (b *Body) RecordSize() int { return b.layout.recordSize }

// Verify checks every record, and reports the first that fails. It hashes in
// place where [Encoder.Sum] would.
func (b *Body) Verify(ctx context.Context) error { return b.DecodeAt(ctx, nil) }

// DecodeAt writes the payload from several goroutines, roughly from the start to
// the end. A record is written only once it and all before it have verified.
func (b *Body) DecodeAt(ctx context.Context, dst io.WriterAt) error {
	pass := &checkPass{Body: b, dst: dst}
	return b.decoder.Pool.orDefault().run(ctx, pass, b.layout.segments(), b.layout.segmentMemory())
}

// checkPass takes a body's segments from first to last.
type checkPass struct {
	*Body
	dst      io.WriterAt // nil to check only
	expected Proof       // of the next segment's first record
}

func (p *checkPass) load(w *worker, i int64) (err error) {
	w.span = p.layout.segment(i)
	offset, n := p.layout.offset(w.span.first), p.layout.encodedLen(w.span)
	if p.dst == nil {
		w.data, err = w.view(p.src, offset, n)
	} else {
		w.data = w.buffer(n)
		err = w.read(p.src, w.data, offset)
	}
	if err == nil {
		w.verdict = w.inspect(p.layout.framing, w.span, w.data)
	}
	return err
}

func (p *checkPass) link(w *worker) error {
	_, err := p.decoder.accept(p.digest, p.expected, p.layout.framing, w.span, w.data, w.verdict)
	p.expected = w.verdict.next
	return err
}

func (p *checkPass) store(w *worker) error {
	if p.dst != nil && p.layout.size > 0 {
		if _, err := p.dst.WriteAt(p.layout.squeeze(w.data, w.span), p.layout.payloadOffset(w.span)); err != nil {
			return err
		}
	}
	report(p.decoder.Progress, p.layout.payloadLen(w.span))
	return nil
}

// accept ties a span to what is already trusted: the digest for the first span,
// and expected for the others. It returns how many of its records verified.
func (d Decoder) accept(digest Digest, expected Proof, f framing, s span, encoded []byte, v verdict) (int, error) {
	if s.first == 0 {
		if err := d.checkTop(digest, v.first, f, s); err != nil {
			return 0, err
		}
	} else if v.first != expected {
		return 0, f.mismatch(s, 0)
	}
	if !v.whole {
		return v.good, f.mismatch(s, v.good)
	}
	if err := d.checkWaypoints(f, s, encoded); err != nil {
		return 0, err
	}
	return v.good, nil
}
