package s3client

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

const (
	// An endpoint that has never worked gets this many tries to give a sign of life.
	firstContactTries = 3
	// After this many requests in a row ran out of retries, the store is to blame.
	hopelessRequests = 8
	probeTries       = 3
	maxMoves         = 2
	// So many times, a request is sent again because its signature had grown stale.
	maxCures = 2
)

// A Try sends a request and reads its whole answer. It may be run again.
type Try func(ctx context.Context, api *s3.Client) error

// Do runs try until it succeeds or there is no point in going on.
func (c *Client) Do(ctx context.Context, try Try) error { return c.DoWith(ctx, Policy{}, try) }

// DoWith is Do with a policy.
func (c *Client) DoWith(ctx context.Context, policy Policy, try Try) error {
	var failed tally
	var moves int
	policy.Patience = min(cmp.Or(policy.Patience, c.stall), c.stall)
	for served := c.served.Load(); ctx.Err() == nil; {
		api, began := c.api.Load(), time.Now()
		failure := c.tryOnce(ctx, policy, api, try)
		if failure == nil || failure.Code == "NoSuchKey" {
			c.proven.Store(true)
			c.givenUp.Store(0)
		}
		if failure == nil {
			return nil
		}
		switch moved := c.redirected(api, failure); {
		case moved != nil && moves < maxMoves:
			moves++
			c.api.CompareAndSwap(api, moved)
			continue
		case failure.transient && ctx.Err() != nil:
			return context.Cause(ctx)
		case failure.stale && !failure.transient && failed.cures < maxCures:
			failed.cures++
			c.cure(ctx, failure, began)
			continue
		case !failure.transient, policy.Probe && failure.Status == http.StatusInternalServerError && failed.tries+1 >= probeTries:
			return c.verdict(failure, failure.affectsAll(c.proven.Load()))
		}
		if policy.Progressed != nil && policy.Progressed() {
			failed = tally{}
		}
		before := served
		served = c.served.Load()
		failed.add(failure, served > before)
		if err := c.exhausted(policy, failed, failure); err != nil {
			return err
		}
		policy.allowFor(failure, failed.silences)
		Sleep(ctx, policy.backoff(failure, failed.tries))
	}
	return context.Cause(ctx)
}

// A tally counts the failed tries of one request.
type tally struct {
	tries    int
	silences int // those that got no answer
	// A store that throttles one request while it serves others is busy, and not
	// broken. So such tries use up no retries, and the run only slows down.
	throttled int
	cures     int
}

func (t *tally) add(failure *Error, othersSucceeded bool) {
	t.tries++
	switch {
	case failure.unreachable || failure.stalled():
		t.silences++
	case othersSucceeded && (failure.overloaded() || failure.Status == http.StatusTooManyRequests):
		t.throttled++
	}
}

// exhausted returns the request's final error, if there is to be no other try.
func (c *Client) exhausted(policy Policy, failed tally, last *Error) error {
	neverThere := !c.proven.Load() && failed.silences == failed.tries && failed.tries >= min(firstContactTries, c.retries+1)
	mayRetry := c.retries > 0 && failed.tries-failed.throttled <= c.retries
	if policy.Endless || mayRetry && !neverThere {
		return nil
	}
	return c.giveUp(last, failed.tries, neverThere)
}

// cure prepares for a try whose signature will be good. Each is signed anew anyway.
func (c *Client) cure(ctx context.Context, failure *Error, signed time.Time) {
	if c.credentials != nil && meanings[failure.Code] == oldCredentials {
		c.credentials.renew(ctx, signed)
	}
}

// tryOnce waits for its turn before the request is signed and watched.
func (c *Client) tryOnce(ctx context.Context, policy Policy, api *s3.Client, try Try) (failure *Error) {
	var began time.Time
	if policy.Upload > 0 {
		if err := c.uplink.enter(ctx, policy.Upload); err != nil {
			return &Error{cause: err}
		}
		defer func() { c.uplink.leave(policy.Upload, time.Since(began), failure) }()
	}
	if !policy.Urgent {
		if err := c.slots.enter(ctx); err != nil {
			return &Error{cause: err}
		}
		defer func() { c.slots.leave(began, failure) }()
	}
	var secrets aws.Credentials
	if c.credentials != nil {
		var err error
		if secrets, err = c.credentials.Retrieve(ctx); err != nil {
			return credentialsError(err, c.proven.Load() || ctx.Err() != nil)
		}
	}
	if began = time.Now(); policy.InFlight != nil {
		ctx = policy.InFlight
	}
	watched, stop := watch(ctx, policy)
	defer stop()
	err := try(watched, api)
	if err == nil {
		if !policy.Urgent {
			c.served.Add(1)
		}
		return nil
	}
	if ctx.Err() != nil {
		return &Error{cause: context.Cause(ctx)}
	}
	return explain(err, context.Cause(watched), secrets)
}

func (c *Client) giveUp(failure *Error, tries int, neverThere bool) error {
	down := neverThere || failure.unreachable
	if down {
		c.proven.Store(false) // so that cleaning up does not wait as long again
		failure.hint = "check the endpoint URL and the network"
	}
	if tries > 1 {
		failure.text = fmt.Sprintf("%s, after %d tries", failure.text, tries)
	}
	return c.verdict(failure, c.givenUp.Add(1) >= hopelessRequests || down)
}

func (c *Client) verdict(failure *Error, affectsAll bool) error {
	if affectsAll {
		return fmt.Errorf("%w: s3://%s: %w", c.unavailable, *c.Bucket, failure)
	}
	return failure
}
