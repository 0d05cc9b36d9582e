package engine

import "sync/atomic"

// A meter reports one object's progress, so that it adds up to the size that was
// queued however often the object is read.
type meter struct {
	b        *batch
	size     int64
	reported atomic.Int64
}

// Smaller objects are over before anyone could watch them.
const meteredSize = 1 << 20

// pass returns the callback for one of so many passes, or nil.
func (m *meter) pass(of int64) func(int64) {
	if m == nil || m.size < meteredSize || m.b.Report == nil {
		return nil
	}
	return func(bytes int64) {
		bytes /= of
		if m.reported.Add(bytes) > m.size {
			m.reported.Add(-bytes)
			return
		}
		m.b.report(Event{Kind: Advanced, Bytes: bytes})
	}
}

func (m *meter) finish() {
	if !m.b.stopped() {
		m.b.report(Event{Kind: Advanced, Bytes: m.size - m.reported.Swap(m.size)})
	}
}
