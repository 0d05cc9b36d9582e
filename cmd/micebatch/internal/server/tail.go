package server

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/mice"
)

const proofSize = int64(len(mice.Proof{}))

func (o *object) stride() int64 { return int64(o.RecordSize) + proofSize }

// offsetOf returns where a record starts in the body of an object that is not empty.
func (o *object) offsetOf(record int64) int64 {
	prefix := o.EncodedSize - o.Size - (o.Size-1)/int64(o.RecordSize)*proofSize
	return prefix + record*o.stride()
}

// recordAt returns the record from which one must read to get a byte of the form.
func (f form) recordAt(position int64) int64 {
	switch {
	case position == 0 || f.shape == unpacked:
		return 0
	case f.shape == decoded:
		return position / int64(f.RecordSize)
	}
	return max(position-f.offsetOf(0), 0) / f.stride()
}

// A tail is an object from one record on, which is a body in its own right. It is
// read once, and adds to the anchors as it verifies.
type tail struct {
	*object
	stored        io.ReaderAt
	first, offset int64 // its first record, and its place in the object
	top           mice.Digest
	decoder       mice.Decoder

	mu       sync.Mutex
	seen     map[int64]*mice.Proof // read, and not yet verified
	verified int64                 // bytes of the payload
	next     int64                 // the record of the next anchor
}

// tailBefore starts as near to the record as the anchors allow.
func (o *object) tailBefore(stored io.ReaderAt, decoder mice.Decoder, record int64) *tail {
	t := &tail{object: o, stored: stored, top: o.digest, decoder: decoder}
	if o.anchors == nil {
		return t
	}
	if first, proof := o.anchors.before(record); first > 0 {
		// A body of draft 01 has no record size in front.
		t.first, t.offset, t.top = first, o.offsetOf(first), mice.Digest{Draft: mice.Draft01, Proof: proof, RecordSize: o.RecordSize}
	}
	t.seen, t.next, t.decoder.Progress = map[int64]*mice.Proof{}, t.first+o.anchors.every, t.advance
	return t
}

func (t *tail) length() int64 { return t.EncodedSize - t.offset }

func (t *tail) payload() io.Reader {
	return t.decoder.NewReader(io.NewSectionReader(t, 0, t.length()), t.top)
}

func (t *tail) verbatim() io.Reader {
	return verbatim.NewReader(t.decoder, io.NewSectionReader(t, 0, t.length()), t.top, t.RecordSize)
}

// ReadAt notes the proofs in the very bytes that the decoder gets. Read a second
// time, they could be others.
func (t *tail) ReadAt(p []byte, offset int64) (int, error) {
	start := t.offset + offset
	n, err := t.stored.ReadAt(p, start)
	if t.anchors == nil {
		return n, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	every := t.anchors.every
	for record := max(t.next, start/t.stride()/every*every); t.offsetOf(record)-proofSize < start+int64(n); record += every {
		at := t.offsetOf(record) - proofSize - start
		if at+proofSize <= 0 {
			continue
		}
		if t.seen[record] == nil {
			t.seen[record] = new(mice.Proof)
		}
		copy(t.seen[record][max(-at, 0):], p[max(at, 0):n])
	}
	return n, err
}

// advance trusts a proof once the record before it has verified.
func (t *tail) advance(bytes int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.verified += bytes
	for ; t.seen[t.next] != nil && t.next <= t.first+t.verified/int64(t.RecordSize); t.next += t.anchors.every {
		t.anchors.add(t.next, *t.seen[t.next])
		delete(t.seen, t.next)
	}
}

// locate counts a fault's place from the start of the object.
func (t *tail) locate(err error) error {
	fault, found := errors.AsType[*mice.Error](err)
	if !found || t.first == 0 {
		return err
	}
	moved := *fault
	moved.Record, moved.Offset = fault.Record+t.first, fault.Offset+t.offset
	return &moved
}

// reach hashes on all cores until the anchors cover the record.
func (o *object) reach(ctx context.Context, stored io.ReaderAt, decoder mice.Decoder, record int64) error {
	if o.anchors.covers(record) {
		return nil
	}
	select {
	case o.anchors.turn <- struct{}{}:
		defer func() { <-o.anchors.turn }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if o.anchors.covers(record) {
		return nil
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	t := o.tailBefore(stored, decoder, record)
	t.decoder.Progress = func(bytes int64) {
		if t.advance(bytes); o.anchors.covers(record) {
			stop()
		}
	}
	body, err := t.decoder.Open(t, t.length(), t.top)
	if err == nil {
		err = body.Verify(ctx)
	}
	if o.anchors.covers(record) {
		return nil
	}
	return t.locate(err)
}
