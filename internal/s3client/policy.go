package s3client

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/http"
	"time"
)

const (
	firstBackoff = 50 * time.Millisecond
	maxBackoff   = 15 * time.Second
	// A request's patience is doubled at most so many times.
	maxDoublings = 3
)

// KeyWriteInterval is how often R2 and GCS let one key be written. They answer 429 to more.
const KeyWriteInterval = time.Second

// A Policy adapts the retry loop to one request.
type Policy struct {
	// Urgent requests wait for no other.
	Urgent bool
	// MaxPause, if set, shortens the longest pause between tries.
	MaxPause time.Duration
	// Endless requests are retried for as long as their context lasts.
	Endless bool
	// Gate, if set, is asked before any bytes are sent. Its error ends the request.
	Gate func() error
	// Probe marks a request that tests for a feature. Some stores answer 500 to what
	// they lack, so that answer is final after a few tries.
	Probe bool
	// Patience, if set, shortens the stall timeout.
	Patience time.Duration
	// ExtraPatience is added to it, for work that the store does in silence.
	ExtraPatience time.Duration
	// Upload is the size of the body, which makes the request wait while the link is crowded.
	Upload int64
	// InFlight, if set, covers each try in place of the request's context, which
	// then only stops further tries. This keeps the outcome known.
	InFlight context.Context
	// Progressed, if set, reports whether the last try got further than those
	// before it, which earns a fresh set of retries.
	Progressed func() bool
}

// allowFor doubles the patience with a write that stalled. On a slow link its bytes
// may have been waiting in a queue that this machine cannot see.
func (p *Policy) allowFor(failure *Error, silences int) {
	if failure.stalled() && (p.Upload > 0 || p.Urgent) && silences <= maxDoublings {
		p.Patience *= 2
	}
}

// backoff doubles, and spreads the requests that failed together.
func (p Policy) backoff(failure *Error, failures int) time.Duration {
	limit := min(firstBackoff<<min(failures-1, 16), cmp.Or(p.MaxPause, maxBackoff), maxBackoff)
	pause := limit/2 + rand.N(limit/2)
	if failure.Status == http.StatusTooManyRequests {
		pause += KeyWriteInterval
	}
	return pause
}

// Sleep returns after d, or as soon as the context is done.
func Sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
