package mice

import (
	"context"
	"io"
	"sync"
)

// ReencodeAt writes old's payload with e's settings, in one backward pass that
// also verifies old. Each byte of old is read once. A nil dst only computes the digest.
//
// Old's first record is checked last, so dst receives bytes that are not yet
// verified. Publish them only if the error is nil.
func (e Encoder) ReencodeAt(ctx context.Context, dst io.WriterAt, old *Body) (Digest, error) {
	source := &oldBody{layout: old.layout, body: old, held: map[int64]*oldSegment{}, seams: map[int64]Proof{}}
	source.lowest, source.loaded.L = source.segments(), &source.mu
	defer source.close(e.Pool.orDefault())
	return e.backward(ctx, &backwardPass{old: source, dst: dst}, old.Size())
}

// oldBody reads a payload out of a body, in pieces that cover it exactly once and
// come roughly from last to first. The pieces need not match its segments, so it
// holds each segment until all of its payload has been taken.
//
// Each segment is checked against itself. Two that meet must then agree on the
// proof at their seam, and the first must match the digest. Trust thereby reaches
// every byte.
type oldBody struct {
	layout
	body *Body

	mu      sync.Mutex
	loaded  sync.Cond
	held    map[int64]*oldSegment
	free    []*oldSegment
	lowest  int64           // of all segments that were ever held
	waiting int             // workers that need a segment which another is loading
	seams   map[int64]Proof // by the record after each, while only one side has been read
}

// helperMemory is twice a segment: each worker but the first also leaves one
// half used, where its piece meets the one before.
func (o *oldBody) helperMemory() int64 {
	return 2 * int64(o.segmentRecords()) * int64(o.stride()+scratchPerRecord)
}

// read fills piece with the payload from the given offset on.
func (o *oldBody) read(w *worker, piece []byte, offset int64) error {
	step := int64(o.segmentRecords() * o.recordSize)
	readAhead := int64(len(piece)) < step
	for {
		i := max(0, offset+int64(len(piece))-1) / step
		encoded, err := o.take(w, i, readAhead)
		if err != nil {
			return err
		}
		start := max(offset, i*step)
		part := piece[start-offset:]
		o.extract(part, encoded, int(start-i*step))
		o.used(i, len(part))
		if piece = piece[:start-offset]; len(piece) == 0 {
			return nil
		}
	}
}

// check reads a segment into encoded, and ties it to its neighbours.
func (o *oldBody) check(w *worker, s span, encoded []byte) error {
	if err := w.read(o.body.src, encoded, o.offset(s.first)); err != nil {
		return err
	}
	v := w.inspect(o.framing, s, encoded)
	if !v.whole {
		return o.mismatch(s, v.good)
	}
	if err := o.body.decoder.checkWaypoints(o.framing, s, encoded); err != nil {
		return err
	}
	if !s.final() {
		if err := o.join(s.first+int64(s.inner), v.next); err != nil {
			return err
		}
	}
	if s.first == 0 {
		return o.body.decoder.checkTop(o.body.digest, v.first, o.framing, s)
	}
	return o.join(s.first, v.first)
}

func (o *oldBody) join(record int64, proof Proof) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	other, met := o.seams[record]
	if !met {
		o.seams[record] = proof
		return nil
	}
	delete(o.seams, record)
	if other != proof {
		return o.mismatch(o.span(record, record+1), 0)
	}
	return nil
}
