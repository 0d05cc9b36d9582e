package s3client

import (
	"context"
	"io"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"time"
)

// A watchdog looks so many times within its patience.
const looksPerPatience = 4

type watchdogKey struct{}

// A watchdog cancels a try in which no byte has moved for too long. The system takes
// megabytes of a body at once, so bytes that leave its queue count as moving too.
type watchdog struct {
	urgent    bool
	gate      func() error
	interval  time.Duration
	cancel    context.CancelCauseFunc
	gathering atomic.Pointer[gatheringConn] // the try's connection, once it has one

	mu         sync.Mutex
	timer      *time.Timer
	conn       *gatedConn
	queued     int // at the last look
	quietLooks int
}

// watch returns a context whose cause is errStalled if its request stalls.
func watch(ctx context.Context, policy Policy) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	d := &watchdog{urgent: policy.Urgent, gate: policy.Gate, interval: (policy.Patience + policy.ExtraPatience) / looksPerPatience, cancel: cancel}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timer = time.AfterFunc(d.interval, d.look)
	ctx = httptrace.WithClientTrace(context.WithValue(ctx, watchdogKey{}, d), &httptrace.ClientTrace{GotConn: d.connected})
	return ctx, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.timer.Stop()
		d.conn, d.quietLooks = nil, looksPerPatience
		cancel(nil)
	}
}

func (d *watchdog) connected(got httptrace.GotConnInfo) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.gathering.Store(gatheringBelow(got.Conn))
	if d.conn = gateOf(got.Conn); d.conn != nil {
		d.conn.request.Store(d)
	}
}

func (d *watchdog) look() {
	d.mu.Lock()
	defer d.mu.Unlock()
	queued := 0
	if d.conn != nil {
		queued = unsentBytes(d.conn.Conn)
	}
	if d.quietLooks++; queued < d.queued && d.conn != nil {
		d.quietLooks = 0
	}
	if d.queued = queued; d.quietLooks >= looksPerPatience {
		d.cancel(errStalled)
	} else {
		d.timer.Reset(d.interval)
	}
}

func (d *watchdog) feed() { d.excuse(0) }

func (d *watchdog) excuse(pause time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.quietLooks = 0
	d.timer.Reset(pause + d.interval)
}

type watchedBody struct {
	io.ReadCloser
	dog *watchdog
}

func (b watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if n > 0 {
		b.dog.feed()
	}
	return n, err
}
