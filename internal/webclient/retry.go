package webclient

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/micebatch/micebatch/sources"
)

const (
	firstPause = 100 * time.Millisecond
	doublings  = 5
	// A server may ask for a longer pause, up to this.
	maxRetryAfter = time.Minute
	// A host that has never answered gets so many tries. It is probably mistyped.
	firstContactTries = 4
)

// A StatusError is an answer without the object. 404 and 410 are [fs.ErrNotExist].
type StatusError int

func (e StatusError) Error() string {
	return fmt.Sprintf("the server answered %d %s", int(e), http.StatusText(int(e)))
}

// Is implements [errors.Is].
func (e StatusError) Is(target error) bool {
	return target == fs.ErrNotExist && (e == http.StatusNotFound || e == http.StatusGone)
}

// A passingError is one that another try may not meet.
type passingError struct {
	error
	pause time.Duration // that the server asked for
}

func (e passingError) Unwrap() error { return e.error }

// Passing marks an error as worth another try.
func Passing(err error) error { return passingError{error: err} }

func statusError(resp *http.Response) error {
	status := resp.StatusCode
	if status < http.StatusInternalServerError && status != http.StatusTooManyRequests && status != http.StatusRequestTimeout {
		return StatusError(status)
	}
	asked := resp.Header.Get("Retry-After")
	seconds, _ := strconv.ParseUint(asked, 10, 32)
	pause := time.Duration(seconds) * time.Second
	if date, err := http.ParseTime(asked); err == nil {
		pause = time.Until(date)
	}
	return passingError{StatusError(status), min(pause, maxRetryAfter)}
}

// noAnswer ends the run if the host cannot be reached or trusted, rather than
// let every object fail in turn.
func (c *Client) noAnswer(cause error) error {
	unavailable := fmt.Errorf("%w: %s: %w", sources.ErrUnavailable, c.base.Host, cause)
	op, isOp := errors.AsType[*net.OpError](cause)
	switch {
	case errors.Is(cause, errLoop), errors.Is(cause, errDowngrade):
		return cause
	case errors.As(cause, new(*tls.CertificateVerificationError)), errors.Is(cause, http.ErrSchemeMismatch):
		return unavailable
	case isOp && (op.Op == "dial" || op.Op == "proxyconnect"), errors.As(cause, new(stallError)) && !c.answered.Load():
		return Passing(unavailable)
	}
	return Passing(fmt.Errorf("no answer from %s: %w", c.base.Host, cause))
}

// Retry calls try until it succeeds, or there is no point in going on.
func (c *Client) Retry(ctx context.Context, try func() error) error {
	for failures := 1; ; failures++ {
		err := try()
		if err == nil {
			return nil
		}
		if err = c.Pause(ctx, failures, err); err != nil {
			return err
		}
	}
}

// Pause follows the last of so many failures in a row. It returns nil when it is
// time for another try, and otherwise the error to give up with.
func (c *Client) Pause(ctx context.Context, failures int, err error) error {
	passing, mayPass := errors.AsType[passingError](err)
	neverThere := errors.Is(err, sources.ErrUnavailable) && !c.answered.Load() && failures >= firstContactTries
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case !mayPass || neverThere || failures > c.config.Retries:
		return err
	}
	pause := firstPause << min(failures-1, doublings)
	select {
	case <-time.After(max(pause/2+rand.N(pause/2), passing.pause)):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
