// Package bandwidth limits the bytes a second that a whole run sends and receives.
package bandwidth

import (
	"context"
	"io"
	"math"
	"time"

	"golang.org/x/time/rate"
)

const (
	// Bodies take short turns, so that a server never finds one of them idle.
	turnsPerSecond = 64
	// Shorter turns would fill the link with the headers of packets.
	leastTurn = 1 << 10
	// The allowance that may be saved up, which makes up for timers that fire late.
	turnsSaved = 4
)

// A Limit is shared by all the bodies of a run. Each direction has the whole
// rate to itself. A nil Limit limits nothing.
type Limit struct {
	up, down *rate.Limiter
	turn     int
}

// New returns a limit, or nil if the rate is not above zero.
func New(bytesPerSecond int64) *Limit {
	if bytesPerSecond <= 0 {
		return nil
	}
	share := int(min(bytesPerSecond/turnsPerSecond, math.MaxInt32/turnsSaved))
	turn := max(share, int(min(bytesPerSecond, leastTurn)))
	limiter := func() *rate.Limiter { return rate.NewLimiter(rate.Limit(bytesPerSecond), max(turn, share*turnsSaved)) }
	return &Limit{up: limiter(), down: limiter(), turn: turn}
}

// BytesPerSecond returns the rate, which is infinite for a nil Limit.
func (l *Limit) BytesPerSecond() float64 {
	if l == nil {
		return math.Inf(1)
	}
	return float64(l.up.Limit())
}

// Upload slows down the body of a request, until the context is done. Before each
// pause it calls excuse, if that is not nil, so that a caller who watches for
// stalls can allow for the time.
func (l *Limit) Upload(ctx context.Context, body io.ReadCloser, excuse func(pause time.Duration)) io.ReadCloser {
	if l == nil {
		return body
	}
	return &pacedBody{body, ctx, l.up, l.turn, excuse}
}

// Download is Upload for the body of an answer.
func (l *Limit) Download(ctx context.Context, body io.ReadCloser, excuse func(pause time.Duration)) io.ReadCloser {
	if l == nil {
		return body
	}
	return &pacedBody{body, ctx, l.down, l.turn, excuse}
}

type pacedBody struct {
	io.ReadCloser
	ctx     context.Context
	limiter *rate.Limiter
	turn    int
	excuse  func(time.Duration)
}

// Read pays after it has read, so a body that is silent uses none of the rate.
func (b *pacedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p[:min(len(p), b.turn)])
	if n == 0 {
		return 0, err
	}
	reservation := b.limiter.ReserveN(time.Now(), n)
	pause := reservation.Delay()
	if pause == 0 {
		return n, err
	}
	if b.excuse != nil {
		b.excuse(pause)
	}
	select {
	case <-time.After(pause):
		return n, err
	case <-b.ctx.Done():
		reservation.Cancel()
		return 0, context.Cause(b.ctx)
	}
}
