package s3client

import (
	"context"
	"sync"
	"time"
)

const (
	// An upload weighs its size, up to what one connection puts in a link's queue.
	maxWeight   = 128 << 10
	firstWindow = 16 * maxWeight
	// An upload that needs this many times its brisk time is crawling.
	crawlFactor = 4
)

// An uplink keeps uploads from crowding a slow link, on which each would look stalled
// and a lease's renewal would wait behind them all. Like TCP, it has a window that
// grows while uploads are brisk, and shrinks when they crawl or stall.
type uplink struct {
	mu           sync.Mutex
	used, window int64
	most         int64
	changed      chan struct{} // nil while no one waits
}

func newUplink(connections int) *uplink {
	return &uplink{window: firstWindow, most: max(int64(connections)*maxWeight, firstWindow)}
}

// enter waits for room. Unless it fails, leave must follow.
func (u *uplink) enter(ctx context.Context, size int64) error {
	weight := min(size, maxWeight)
	for {
		u.mu.Lock()
		if u.used+weight <= u.window {
			u.used += weight
			u.mu.Unlock()
			return nil
		}
		if u.changed == nil {
			u.changed = make(chan struct{})
		}
		changed := u.changed
		u.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// leave takes the outcome of an upload, which is nil if it succeeded.
func (u *uplink) leave(size int64, took time.Duration, failure *Error) {
	weight, brisk := min(size, maxWeight), time.Duration(max(size/maxWeight, 1))*time.Second
	u.mu.Lock()
	defer u.mu.Unlock()
	switch u.used -= weight; {
	case failure.stalled():
		u.window = max(u.window-weight, maxWeight)
	case failure != nil:
	case took <= brisk:
		u.window = min(u.window+3*weight, u.most)
	case took > crawlFactor*brisk && u.window > firstWindow/2:
		u.window -= weight / 2
	}
	if u.changed != nil {
		close(u.changed)
		u.changed = nil
	}
}
