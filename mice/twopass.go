package mice

import (
	"context"
	"io"
	"slices"
)

// Encode writes the body to a writer that cannot seek. It reads src twice: first
// backward for one proof per segment, then forward. A segment is written only
// if it still has its proof; otherwise the error is [ErrSourceChanged].
func (e Encoder) Encode(ctx context.Context, dst io.Writer, src io.ReaderAt, size int64) (Digest, error) {
	second := &forwardPass{src: src, dst: dst, progress: e.Progress, boundaries: []Proof{{}}}
	first := &backwardPass{src: src, linked: func(p Proof) { second.boundaries = append(second.boundaries, p) }}
	e.Progress = nil
	digest, err := e.backward(ctx, first, size)
	if err != nil {
		return Digest{}, err
	}
	second.layout = first.layout
	slices.Reverse(second.boundaries)
	if err := e.Pool.orDefault().run(ctx, second, second.segments(), second.segmentMemory()); err != nil {
		return Digest{}, err
	}
	return digest, nil
}

// forwardPass builds segments independently, and writes them in order.
type forwardPass struct {
	layout
	src        io.ReaderAt
	dst        io.Writer
	progress   func(int64)
	boundaries []Proof // of each segment's first record, and an unused one after them
}

func (p *forwardPass) load(w *worker, i int64) error {
	w.span = p.segment(i)
	w.data = w.buffer(p.encodedLen(w.span))
	if err := w.read(p.src, w.data[:p.payloadLen(w.span)], p.payloadOffset(w.span)); err != nil {
		return err
	}
	w.absorb(p.framing)
	if w.chain(p.boundaries[i+1]) != p.boundaries[i] {
		return ErrSourceChanged
	}
	w.data, _ = w.assemble(p.framing)
	return nil
}

func (p *forwardPass) link(w *worker) error {
	_, err := p.dst.Write(w.data)
	return err
}

func (p *forwardPass) store(w *worker) error {
	report(p.progress, p.payloadLen(w.span))
	return nil
}
