package mice

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
)

// An Encoder holds the settings for making bodies.
//
// Its methods call ReadAt and WriteAt from several goroutines, on ranges that do
// not overlap, roughly from the end to the start. After an error the output is
// incomplete and must be thrown away.
//
// If a source has a method Mapped() []byte that returns all of its bytes, they are
// taken from there. A mapped file that is cut meanwhile gives [ErrSourceChanged].
type Encoder struct {
	Draft      Draft
	RecordSize int   // DefaultRecordSize if zero
	Pool       *Pool // shared defaults if nil
	// Progress, if set, is told of payload bytes as they are finished. It is
	// called from several goroutines.
	Progress func(bytes int64)
	// Waypoints, if set, is given the payload's waypoints in ascending order, once its
	// proofs are known. They are evenly spaced and at least 4 MiB apart, so a small
	// payload has none.
	Waypoints func([]Waypoint)
}

func (e Encoder) layout(size int64) (layout, error) {
	if err := e.Draft.check(); err != nil {
		return layout{}, err
	}
	l := layout{framing{cmp.Or(e.RecordSize, DefaultRecordSize), e.Draft.dialect().prefix}, size}
	if l.recordSize < 1 || l.recordSize > MaxRecordSize {
		return layout{}, fmt.Errorf("%w: %d is not from 1 to %d", ErrRecordSize, l.recordSize, MaxRecordSize)
	}
	if size < 0 || l.records()-1 > (math.MaxInt64-prefixSize-size)/proofSize {
		return layout{}, fmt.Errorf("a payload of %d bytes is out of range", size)
	}
	if size == 0 {
		l.prefix = e.Draft.dialect().emptyPrefix
	}
	return l, nil
}

// EncodedSize returns the length of the body for a payload of size bytes.
func (e Encoder) EncodedSize(size int64) (int64, error) {
	l, err := e.layout(size)
	if err != nil {
		return 0, err
	}
	return l.encodedSize(), nil
}

// Digest returns the header for a body with these settings and this top proof.
func (e Encoder) Digest(top Proof) Digest {
	d := Digest{Draft: e.Draft, Proof: top}
	if e.Draft.dialect().prefix == 0 {
		d.RecordSize = cmp.Or(e.RecordSize, DefaultRecordSize)
	}
	return d
}

// EncodeAt writes the body for the first size bytes of src, in one backward pass.
func (e Encoder) EncodeAt(ctx context.Context, dst io.WriterAt, src io.ReaderAt, size int64) (Digest, error) {
	return e.backward(ctx, &backwardPass{src: src, dst: dst}, size)
}

// Sum returns the digest without making the body. A mapped source is hashed in place.
func (e Encoder) Sum(ctx context.Context, src io.ReaderAt, size int64) (Digest, error) {
	return e.backward(ctx, &backwardPass{src: src}, size)
}

func (e Encoder) backward(ctx context.Context, pass *backwardPass, size int64) (Digest, error) {
	var err error
	if pass.layout, err = e.layout(size); err != nil {
		return Digest{}, err
	}
	pass.progress = e.Progress
	memory := pass.segmentMemory()
	if pass.old != nil {
		memory += pass.old.helperMemory()
	}
	if err := e.Pool.orDefault().run(ctx, pass, pass.segments(), memory); err != nil {
		return Digest{}, err
	}
	if e.Waypoints != nil {
		slices.Reverse(pass.waypoints)
		e.Waypoints(pass.waypoints)
	}
	return e.Digest(pass.next), nil
}

// backwardPass takes segments from last to first.
type backwardPass struct {
	layout
	src      io.ReaderAt
	old      *oldBody    // replaces src when re-encoding
	dst      io.WriterAt // nil to hash only
	progress func(int64)
	next     Proof       // of the first record linked so far
	linked   func(Proof) // optional; sees each value of next

	waypoints []Waypoint // from last to first
}

func (p *backwardPass) load(w *worker, i int64) (err error) {
	w.span = p.segment(p.segments() - 1 - i)
	offset, n := p.payloadOffset(w.span), p.payloadLen(w.span)
	switch {
	case p.old != nil:
		w.data = w.buffer(p.encodedLen(w.span))
		err = p.old.read(w, w.data[:n], offset)
	case p.dst == nil:
		w.data, err = w.view(p.src, offset, n)
	default:
		// A private copy, so that the bytes written are the bytes hashed.
		w.data = w.buffer(p.encodedLen(w.span))
		err = w.read(p.src, w.data[:n], offset)
	}
	if err == nil {
		w.absorb(p.framing)
	}
	return err
}

func (p *backwardPass) link(w *worker) error {
	p.next = w.chain(p.next)
	p.noteWaypoints(w)
	if p.linked != nil {
		p.linked(p.next)
	}
	return nil
}

func (p *backwardPass) store(w *worker) error {
	if p.dst != nil {
		if body, offset := w.assemble(p.framing); len(body) > 0 {
			if _, err := p.dst.WriteAt(body, offset); err != nil {
				return err
			}
		}
	}
	report(p.progress, p.payloadLen(w.span))
	return nil
}

// assemble turns a chained span into its part of the body.
func (w *worker) assemble(f framing) (body []byte, offset int64) {
	f.spread(w.data, w.span, w.proofs[1:])
	if w.span.first > 0 || f.prefix == 0 {
		return w.data, f.offset(w.span.first)
	}
	body = w.buf[headroom-prefixSize : headroom+len(w.data)]
	binary.BigEndian.PutUint64(body, uint64(f.recordSize))
	return body, 0
}

func report(progress func(int64), bytes int) {
	if progress != nil {
		progress(int64(bytes))
	}
}
