// Package cdncheck fetches a manifest's objects as a client would, and says
// where the answers differ from the manifest.
package cdncheck

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

const firstPause = 100 * time.Millisecond

// Options are a Checker's limits.
type Options struct {
	Decoder mice.Decoder
	// Retries is how often a fetch is repeated after a fault that may pass. A
	// wrong answer is never asked for again: the next client would have kept it.
	Retries int
	// StallTimeout bounds the wait for the next byte. It must be positive.
	StallTimeout time.Duration
}

// A Checker checks the objects below one URL. It is safe for concurrent use.
type Checker struct {
	base    *url.URL
	client  *http.Client
	options Options
}

// New returns a Checker for the URL at which the destination's root is served.
// Its query, if any, is sent with every request.
func New(base string, options Options) (*Checker, error) {
	parsed, err := url.Parse(base)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Host == "" {
		return nil, errors.New("it must be a URL such as https://cdn.example/assets/")
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DisableCompression, transport.MaxIdleConnsPerHost = true, transport.MaxIdleConns
	return &Checker{parsed, &http.Client{Transport: transport}, options}, nil
}

// Check returns nil if the entry's URL gives exactly the stored body, with the
// headers that a client needs to verify it. If the host is out of reach, the
// error wraps [sources.ErrUnavailable].
func (c *Checker) Check(ctx context.Context, entry manifest.Entry) error {
	digest, err := entry.ParseDigest()
	if err != nil {
		return err
	}
	for try := 0; ; try++ {
		err := c.fetch(ctx, entry, digest)
		if try >= c.options.Retries || !errors.As(err, new(passingError)) {
			return err
		}
		select {
		case <-time.After(firstPause << min(try, 5)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// A passingError is one that another try may not meet.
type passingError struct{ error }

func (e passingError) Unwrap() error { return e.error }

// address escapes all that it can: S3 reads a "+" in a path as a space.
func (c *Checker) address(key string) string {
	target := *c.base
	target.RawQuery, target.ForceQuery, target.Fragment = "", false, ""
	address := strings.TrimSuffix(target.String(), "/") + "/" + keepPath.Replace(url.QueryEscape(key))
	if c.base.RawQuery != "" {
		address += "?" + c.base.RawQuery
	}
	return address
}

var keepPath = strings.NewReplacer("+", "%20", "%2F", "/")

func (c *Checker) fetch(ctx context.Context, entry manifest.Entry, digest mice.Digest) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stall := time.AfterFunc(c.options.StallTimeout, func() { cancel(fmt.Errorf("nothing arrived for %v", c.options.StallTimeout)) })
	defer stall.Stop()

	req, err := http.NewRequestWithContext(ctx, http.MethodGet, c.address(entry.Key), nil)
	if err != nil {
		return err
	}
	req.Header.Set("Accept-Encoding", entry.Encoding)
	req.Header.Set("User-Agent", "micebatch")
	resp, err := c.client.Do(req)
	if err != nil {
		return c.noAnswer(errors.Unwrap(err)) // without the URL, which may hold a token
	}
	defer resp.Body.Close()
	if err := checkStatus(resp.StatusCode); err != nil {
		return err
	}
	body := &download{body: resp.Body, arrived: func() { stall.Reset(c.options.StallTimeout) }}
	return c.compare(resp.Header, body, entry, digest)
}

// noAnswer ends the run if the host cannot be reached or trusted, rather than
// let every object fail in turn.
func (c *Checker) noAnswer(cause error) error {
	if errors.As(cause, new(*tls.CertificateVerificationError)) {
		return fmt.Errorf("%w: %s: %w", sources.ErrUnavailable, c.base.Host, cause)
	}
	if op, ok := errors.AsType[*net.OpError](cause); ok && op.Op == "dial" {
		return passingError{fmt.Errorf("%w: %s: %w", sources.ErrUnavailable, c.base.Host, cause)}
	}
	return passingError{fmt.Errorf("no answer from %s: %w", c.base.Host, cause)}
}

func checkStatus(status int) error {
	if status == http.StatusOK {
		return nil
	}
	err := fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
	if status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout {
		return passingError{err}
	}
	return err
}
