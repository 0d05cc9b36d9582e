package s3client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

const (
	firstBackoff = 50 * time.Millisecond
	maxBackoff   = 15 * time.Second
	// An endpoint that has never worked gets this many tries to give a sign of life.
	firstContactTries = 3
	// After this many requests in a row ran out of retries, the store is to blame.
	hopelessRequests = 8
	maxRegionChanges = 2
)

// A Try sends a request and reads its whole answer. It may be run again.
type Try func(ctx context.Context, api *s3.Client) error

// A Policy adapts the retry loop to one request.
type Policy struct {
	// Urgent requests wait for no other, and back off only briefly.
	Urgent bool
	// Patience, if set, shortens the stall timeout.
	Patience time.Duration
	// ExtraPatience is added to it, for work that the store does in silence.
	ExtraPatience time.Duration
	// InFlight, if set, covers each try in place of the request's context, which
	// then only stops further tries. This keeps the outcome known.
	InFlight context.Context
	// Progressed, if set, reports whether the last try got further than those
	// before it, which earns a fresh set of retries.
	Progressed func() bool
}

// Do runs try until it succeeds or there is no point in going on.
func (c *Client) Do(ctx context.Context, try Try) error { return c.DoWith(ctx, Policy{}, try) }

// DoWith is Do with a policy.
func (c *Client) DoWith(ctx context.Context, policy Policy, try Try) error {
	var failures, silences, regionChanges int
	for ctx.Err() == nil {
		api := c.api.Load()
		failure := c.tryOnce(ctx, policy, api, try)
		if failure == nil || failure.Code == "NoSuchKey" {
			c.proven.Store(true)
			c.givenUp.Store(0)
		}
		switch {
		case failure == nil:
			return nil
		case failure.region != "" && failure.region != api.Options().Region && regionChanges < maxRegionChanges:
			regionChanges++
			moved := api.Options()
			moved.Region, moved.ExpressCredentials = failure.region, nil // those are bound to one client
			c.api.CompareAndSwap(api, s3.New(moved))
			continue
		case failure.transient && ctx.Err() != nil:
			return context.Cause(ctx)
		case !failure.transient:
			return c.verdict(failure, failure.affectsAll(c.proven.Load()))
		}
		if policy.Progressed != nil && policy.Progressed() {
			failures, silences = 0, 0
		}
		if failures++; failure.unreachable || errors.Is(failure, errStalled) {
			silences++
		}
		neverThere := !c.proven.Load() && silences == failures && failures >= min(firstContactTries, c.retries+1)
		if neverThere || failures > c.retries {
			return c.giveUp(failure, failures, neverThere)
		}
		Sleep(ctx, policy.backoff(failures))
	}
	return context.Cause(ctx)
}

func (c *Client) tryOnce(ctx context.Context, policy Policy, api *s3.Client, try Try) *Error {
	if !policy.Urgent {
		select {
		case c.slots <- struct{}{}:
			defer func() { <-c.slots }()
		case <-ctx.Done():
			return &Error{cause: context.Cause(ctx)}
		}
	}
	var secrets aws.Credentials
	if c.credentials != nil {
		var err error
		if secrets, err = c.credentials.Retrieve(ctx); err != nil {
			return credentialsError(err, c.proven.Load() || ctx.Err() != nil)
		}
	}
	if policy.InFlight != nil {
		ctx = policy.InFlight
	}
	watched, stop := watch(ctx, min(cmp.Or(policy.Patience, c.stall), c.stall)+policy.ExtraPatience, policy.Urgent)
	defer stop()
	err := try(watched, api)
	if err == nil {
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

// backoff doubles, and spreads the requests that failed together.
func (p Policy) backoff(failures int) time.Duration {
	limit := min(firstBackoff<<min(failures-1, 16), maxBackoff)
	if p.Urgent {
		limit = firstBackoff
	}
	return limit/2 + rand.N(limit/2)
}

// Sleep returns after d, or as soon as the context is done.
func Sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
