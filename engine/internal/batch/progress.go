package batch

import "sync/atomic"

// A Meter reports one object's progress, so that it adds up to the size that was
// queued however often the object is read.
type Meter struct {
	b        *Batch
	size     int64
	reported atomic.Int64
}

// NewMeter is for an object with so many bytes of payload.
func NewMeter(b *Batch, size int64) *Meter { return &Meter{b: b, size: size} }

// Size returns the size that the progress adds up to.
func (m *Meter) Size() int64 { return m.size }

// Pass returns the callback for one of so many passes over the object. It returns nil
// if the Meter is nil, or the object would be done before anyone could watch it.
func (m *Meter) Pass(passes int64) func(int64) {
	if m == nil || m.size < int64(m.b.Thresholds.MeteredObject) || m.b.OnEvent == nil {
		return nil
	}
	return func(bytes int64) {
		bytes /= passes
		if m.reported.Add(bytes) > m.size {
			m.reported.Add(-bytes)
			return
		}
		m.b.Report(Event{Kind: Advanced, Bytes: bytes})
	}
}

// Finish reports the rest of the size, whatever became of the object. The Meter may be nil.
func (m *Meter) Finish() {
	if m != nil && !m.b.Stopped() {
		m.b.Report(Event{Kind: Advanced, Bytes: m.size - m.reported.Swap(m.size)})
	}
}
