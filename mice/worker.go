package mice

import "github.com/micebatch/micebatch/mice/internal/lanes"

// headroom leaves space for a body's prefix, and keeps records on cache lines.
const headroom = 64

// A worker is the reusable scratch space for one segment.
type worker struct {
	pool   *Pool
	hasher lanes.Hasher
	buf    []byte

	span    span
	data    []byte            // the span's bytes, in buf or in a mapping
	mapped  bool              // whether this pass reads a mapping
	last    Proof             // of the payload's last record, if the span has it
	proofs  [][proofSize]byte // from the span's first record on
	verdict verdict
}

func (w *worker) release() {
	w.data, w.mapped = nil, false
	w.pool.idle.Put(w)
}

// buffer returns n bytes with headroom before them.
func (w *worker) buffer(n int) []byte {
	w.buf = grown(w.buf, headroom+n)
	return w.buf[headroom:][:n]
}

// grown returns at least n bytes, which start with b's. Small buffers double, so
// that a run of ever larger objects does not allocate for each.
func grown(b []byte, n int) []byte {
	if n <= len(b) {
		return b
	}
	larger := make([]byte, max(n, min(2*len(b), segmentTarget)))
	copy(larger, b)
	return larger
}

// absorb computes the midstates of the plain records in w.data.
func (w *worker) absorb(f framing) {
	w.pool.cores <- struct{}{}
	defer func() { <-w.pool.cores }()
	w.hasher.Absorb(lanes.Records{Data: w.data, Size: f.recordSize, Stride: f.recordSize, Count: w.span.inner})
	if w.span.final() {
		w.last = w.hasher.Last(w.data[w.span.inner*f.recordSize:][:w.span.last])
	}
}

// chain finishes the absorbed records, and returns the first one's proof. The
// final span needs no next.
func (w *worker) chain(next Proof) Proof {
	if w.span.final() {
		next = w.last
	}
	w.proofs = w.hasher.Chain(next)
	return w.proofs[0]
}

// A verdict says how far a span of encoded records agrees with itself. It is
// worth something only once first is known to be right.
type verdict struct {
	first Proof // computed from the first record
	good  int   // leading records that follow from first; at least 1
	whole bool  // whether that is all of them
	next  Proof // the proof that ends a span that is not final
}

// inspect hashes a span's encoded records, and compares each with the proof
// before it.
func (w *worker) inspect(f framing, s span, encoded []byte) verdict {
	w.pool.cores <- struct{}{}
	defer func() { <-w.pool.cores }()
	stride := f.stride()
	proofs := w.hasher.Inline(lanes.Records{Data: encoded, Size: f.recordSize, Stride: stride, Count: s.inner})
	var v verdict
	count := s.inner
	if s.final() {
		w.last = w.hasher.Last(encoded[s.inner*stride:][:s.last])
		count++
	} else {
		v.next = proofBefore(encoded, s.inner*stride)
	}
	computed := func(i int) Proof {
		if i == s.inner {
			return w.last
		}
		return proofs[i]
	}
	v.first, v.good = computed(0), 1
	for v.good < count && computed(v.good) == proofBefore(encoded, v.good*stride) {
		v.good++
	}
	v.whole = v.good == count
	return v
}

func proofBefore(encoded []byte, at int) Proof { return Proof(encoded[at-proofSize : at]) }

// mismatch is the error for a span's record number i.
func (f framing) mismatch(s span, i int) error {
	detail := "the record does not match its proof"
	if s.first+int64(i) == 0 {
		detail = "the first record does not match the digest"
	}
	if s.final() && i == s.inner {
		detail += " (it is the last, so the body may also have been cut short)"
	}
	return f.reject(ErrCorrupt, s.first+int64(i), detail)
}
