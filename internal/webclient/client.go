// Package webclient fetches keys from below a URL, with the patience that a batch
// needs: it watches for stalls, and knows which faults are worth another try.
package webclient

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/micebatch/micebatch/internal/bandwidth"
)

const (
	maxRedirects    = 10
	idleConnections = 1024 // so that every request in flight finds one again
)

// Config holds a Client's limits.
type Config struct {
	// Retries is how often a try is repeated after a fault that may pass.
	Retries int
	// StallTimeout bounds the wait for the next byte. It must be positive.
	StallTimeout time.Duration
	Bandwidth    *bandwidth.Limit
}

// A Client is safe for concurrent use.
type Client struct {
	base     url.URL
	web      *http.Client
	config   Config
	answered atomic.Bool // the host has, at some time
}

// New returns the client for the URL at which a destination's root is served. Its
// query, user and password go with every request, and into no error.
func New(base string, config Config) (*Client, error) {
	parsed, err := url.Parse(base)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" {
		return nil, errors.New("it must be a URL such as https://cdn.example/assets/")
	}
	transport := &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, DisableCompression: true,
		MaxIdleConnsPerHost: idleConnections, IdleConnTimeout: time.Minute, ReadBufferSize: 32 << 10,
	}
	return &Client{base: *parsed, web: &http.Client{Transport: transport, CheckRedirect: checkRedirect}, config: config}, nil
}

var (
	errDowngrade = errors.New("it redirects from https to http")
	errLoop      = errors.New("it redirects without end")
)

func checkRedirect(next *http.Request, before []*http.Request) error {
	next.Header.Del("Referer") // its query may hold a token
	switch {
	case before[0].URL.Scheme == "https" && next.URL.Scheme != "https":
		return errDowngrade
	case len(before) > maxRedirects:
		return errLoop
	}
	return nil
}

// Close ends the idle connections.
func (c *Client) Close() { c.web.CloseIdleConnections() }

// EscapeKey returns a key as a URL's path. It escapes all that it can: S3 reads a
// "+" in a path as a space.
func EscapeKey(key string) string { return keepPath.Replace(url.QueryEscape(key)) }

var keepPath = strings.NewReplacer("+", "%20", "%2F", "/")

// A Request asks for one key.
type Request struct {
	Key string
	// Query follows that of the base URL.
	Query  string
	Header http.Header
}

func (c *Client) address(r Request) string {
	target := c.base
	target.RawQuery, target.ForceQuery, target.Fragment = "", false, ""
	address := strings.TrimSuffix(target.String(), "/") + "/" + EscapeKey(r.Key)
	if query := strings.Trim(c.base.RawQuery+"&"+r.Query, "&"); query != "" {
		address += "?" + query
	}
	return address
}

// Get makes one try. Any status but 200 and 206 is a [StatusError]. The caller
// closes the body, which has the bytes as they were sent.
func (c *Client) Get(ctx context.Context, r Request) (*http.Response, error) {
	body := newBody(ctx, c.config.StallTimeout)
	req, err := http.NewRequestWithContext(body.ctx, http.MethodGet, c.address(r), nil)
	if err != nil {
		body.end()
		return nil, errors.Unwrap(err)
	}
	req.Header = r.Header.Clone()
	req.Header.Set("User-Agent", "micebatch")
	resp, err := c.web.Do(req)
	if err != nil {
		body.end()
		return nil, c.noAnswer(errors.Unwrap(err)) // without the URL
	}
	c.answered.Store(true)
	body.stall.Stop()
	body.src, body.left = resp.Body, resp.ContentLength
	resp.Body = c.config.Bandwidth.Download(ctx, body, nil)
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusPartialContent {
		resp.Body.Close()
		return nil, statusError(resp)
	}
	return resp, nil
}

// Codings returns a response's content codings, in the order in which they were applied.
func Codings(header http.Header) []string {
	return SplitCodings(strings.Join(header.Values("Content-Encoding"), ","))
}

// SplitCodings returns the names in a Content-Encoding, in lower case.
func SplitCodings(encoding string) (codings []string) {
	for coding := range strings.SplitSeq(strings.ToLower(encoding), ",") {
		if coding = strings.TrimSpace(coding); coding != "" && coding != "identity" {
			codings = append(codings, coding)
		}
	}
	return codings
}
