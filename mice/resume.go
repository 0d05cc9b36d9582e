package mice

import (
	"context"
	"io"
)

// Resume is [Decoder.NewReader] for a payload whose start may already be in kept, as
// after a download that was interrupted. kept need not be trusted: it is checked from
// one of d.Waypoints to the next, as far as it is right.
//
// Resume returns how many bytes of kept have verified, and the payload after them. It
// calls open once, for the body from an offset on.
func (d Decoder) Resume(ctx context.Context, kept io.ReaderAt, digest Digest, recordSize int, open func(offset int64) io.Reader) (verified int64, rest io.Reader, err error) {
	l, err := Encoder{Draft: digest.Draft, RecordSize: recordSize}.layout(1)
	if err == nil {
		err = d.admit(digest)
	}
	if err != nil {
		return 0, nil, err
	}
	var reached Waypoint
	for _, waypoint := range d.Waypoints {
		if waypoint.Record <= reached.Record || l.recordSize > d.limit() || !d.leadsTo(ctx, kept, l.framing, digest, reached, waypoint) {
			break
		}
		report(d.Progress, int(waypoint.Record-reached.Record)*l.recordSize)
		reached = waypoint
	}
	if ctx.Err() != nil {
		return 0, nil, context.Cause(ctx)
	}
	if reached.Record == 0 {
		return 0, d.NewReader(open(0), digest), nil
	}
	rest = &reader{framing: l.framing, decoder: d, digest: digest, src: open(l.offset(reached.Record)), record: reached.Record, expected: reached.Proof}
	return reached.Record * int64(l.recordSize), rest, nil
}

// leadsTo reports whether the payload between two waypoints, with the later one's proof
// after it, gives the earlier one's. Record 0 stands for the digest. Bytes that cannot be
// read count as wrong.
func (d Decoder) leadsTo(ctx context.Context, payload io.ReaderAt, f framing, digest Digest, from, to Waypoint) bool {
	pass := &stretchPass{framing: f, src: payload, first: from.Record, end: to.Record, next: to.Proof}
	segments := (to.Record-from.Record-1)/int64(f.segmentRecords()) + 1
	if d.Pool.orDefault().run(ctx, pass, segments, f.segmentMemory()) != nil {
		return false
	}
	if from.Record == 0 {
		return d.checkTop(digest, pass.next, f, span{inner: 1, last: -1}) == nil
	}
	return pass.next == from.Proof
}

// stretchPass hashes the plain records from first up to end, from last to first.
type stretchPass struct {
	framing
	src        io.ReaderAt
	first, end int64
	next       Proof // of the first record linked so far
}

func (p *stretchPass) load(w *worker, i int64) (err error) {
	end := p.end - i*int64(p.segmentRecords())
	first := max(p.first, end-int64(p.segmentRecords()))
	w.span = span{first: first, inner: int(end - first), last: -1}
	if w.data, err = w.view(p.src, p.payloadOffset(w.span), p.payloadLen(w.span)); err == nil {
		w.absorb(p.framing)
	}
	return err
}

func (p *stretchPass) link(w *worker) error {
	p.next = w.chain(p.next)
	return nil
}

func (*stretchPass) store(*worker) error { return nil }
