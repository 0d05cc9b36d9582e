package mice

import (
	"errors"
	"io"
)

const (
	firstStreamBuffer = 32 << 10
	// A stream's batch fills the lanes, yet keeps thousands of readers affordable.
	maxStreamBuffer = 128 << 10
)

// NewReader returns the payload of the body in src. It never returns a byte
// that has not verified, and returns each record as soon as the proof after it
// has arrived. Only [io.EOF] says that the payload was complete.
func (d Decoder) NewReader(src io.Reader, digest Digest) io.Reader {
	return &reader{decoder: d, digest: digest, src: src, err: d.admit(digest)}
}

type reader struct {
	framing
	decoder Decoder
	digest  Digest
	src     io.Reader
	srcErr  error

	w          *worker
	start, end int    // of the bytes in w.buf that are not yet checked
	record     int64  // the number of the first record among them
	expected   Proof  // and its proof
	ready      []byte // verified payload
	err        error  // follows ready
}

func (r *reader) Read(p []byte) (int, error) {
	for len(r.ready) == 0 && r.err == nil && len(p) > 0 {
		r.err = r.advance()
	}
	n := copy(p, r.ready)
	if r.ready = r.ready[n:]; len(r.ready) > 0 || r.err == nil {
		return n, nil
	}
	if r.w != nil {
		r.w.release()
		r.w, r.ready = nil, nil
	}
	return n, r.err
}

// advance verifies the next batch of records.
func (r *reader) advance() error {
	if r.w == nil {
		r.w = r.decoder.Pool.orDefault().takeWorker()
	}
	if r.recordSize == 0 {
		if err := r.readFraming(); err != nil {
			return err
		}
	}
	r.fill(r.stride())
	pending := r.w.buf[r.start:r.end]
	s := span{first: r.record, inner: min(len(pending)/r.stride(), r.segmentRecords()), last: -1}
	if s.inner == 0 {
		if err := r.brokenSource(); err != nil {
			return err
		}
		if err := r.checkTail(r.digest.Draft, r.record, len(pending)); err != nil {
			return err
		}
		s.last = len(pending)
	}
	v := r.w.inspect(r.framing, s, pending)
	good, err := r.decoder.accept(r.digest, r.expected, r.framing, s, pending, v)
	if err != nil {
		s.inner, s.last = good, -1
	} else if s.final() {
		err = io.EOF
	}
	r.ready = r.squeeze(pending, s)
	r.start, r.record, r.expected = r.start+r.encodedLen(s), r.record+int64(s.inner), v.next
	report(r.decoder.Progress, len(r.ready))
	return err
}

func (r *reader) readFraming() (err error) {
	if r.fill(prefixSize); r.end < prefixSize {
		if err := r.brokenSource(); err != nil {
			return err
		}
	}
	r.framing, err = r.decoder.frame(r.w.buf[:min(r.end, prefixSize)], r.digest)
	r.start = int(r.prefix)
	return err
}

// brokenSource returns nil if the source ended in good order.
func (r *reader) brokenSource() error {
	switch {
	case r.srcErr == io.EOF: //nolint:errorlint // a wrapped EOF is a failure, not an end
		return nil
	case errors.Is(r.srcErr, io.ErrUnexpectedEOF):
		return r.reject(ErrTruncated, r.record, "the stream broke off")
	}
	return r.srcErr
}

// fill reads until need bytes are pending or the source fails. The buffer grows
// only as bytes arrive, whatever record size the sender declared.
func (r *reader) fill(need int) {
	if r.end-r.start >= need {
		return
	}
	r.start, r.end = 0, copy(r.w.buf, r.w.buf[r.start:r.end])
	limit := max(need, maxStreamBuffer)
	for r.end < need && r.srcErr == nil {
		r.w.buf = grown(r.w.buf, firstStreamBuffer)
		var n int
		n, r.srcErr = r.src.Read(r.w.buf[r.end:min(len(r.w.buf), limit)])
		if r.end += n; r.end == len(r.w.buf) {
			r.w.buf = grown(r.w.buf, min(2*r.end, limit))
		}
	}
}
