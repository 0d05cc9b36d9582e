// Package cdncheck fetches a manifest's objects as a client would, and says
// where the answers differ from the manifest.
package cdncheck

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// Options are a Checker's limits.
type Options struct {
	Decoder mice.Decoder
	// A wrong answer is never asked for again: the next client would have kept it.
	Web webclient.Config
}

// A Checker checks the objects below one URL. It is safe for concurrent use.
type Checker struct {
	client  *webclient.Client
	decoder mice.Decoder
	drifts  drifts
}

// New returns a Checker for the URL at which the destination's root is served.
// Its query, if any, is sent with every request.
func New(base string, options Options) (*Checker, error) {
	client, err := webclient.New(base, options.Web)
	return &Checker{client: client, decoder: options.Decoder}, err
}

// Check returns nil if each kind of client gets the entry's object in a form that it
// can use: a browser its content, and the others the stored body. If the host is out
// of reach, the error wraps sources.ErrUnavailable.
func (c *Checker) Check(ctx context.Context, entry manifest.Entry) error {
	digest, err := entry.ParseDigest()
	if err != nil {
		return err
	}
	o := &object{Entry: entry, digest: digest, decoder: c.decoder, drifts: map[string]string{}}
	o.decoder.Waypoints = entry.Waypoints

	// The browser goes first. A cache that ignores Vary keeps the first answer for
	// everyone, and a check must not be what fills it with MICE.
	shown, err := c.browse(ctx, o, o.Key)
	refused := isRefusal(err)
	if errors.Is(err, errUnasked) {
		return asBrowser(err)
	}
	if err != nil && !refused {
		return err
	}
	if err := c.fetch(ctx, request(o.Key, "", o.Encoding), o.compareStored); err != nil {
		return err
	}
	if refused {
		err = c.checkRefusal(ctx, o)
	} else {
		err = o.compareContent(shown)
	}
	if err != nil {
		return asBrowser(err)
	}
	if err := c.checkForScripts(ctx, o); err != nil {
		return fmt.Errorf("asked with ?mice, as a script asks: %w", err)
	}
	if !refused {
		c.checkFolder(ctx, o)
	}
	c.drifts.add(entry.Key, o.drifts)
	return nil
}

func request(path, query, accept string) webclient.Request {
	return webclient.Request{Key: path, Query: query, Header: http.Header{"Accept-Encoding": {accept}}}
}

func isRefusal(err error) bool {
	return errors.Is(err, webclient.StatusError(http.StatusNotAcceptable))
}

func (c *Checker) fetch(ctx context.Context, r webclient.Request, read func(http.Header, *download) error) error {
	return c.client.Retry(ctx, func() error {
		resp, err := c.client.Get(ctx, r)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if resp.StatusCode != http.StatusOK {
			return webclient.StatusError(resp.StatusCode)
		}
		return read(resp.Header, &download{body: resp.Body})
	})
}

// Warnings names what is amiss with the objects that have passed: a header that differs
// from the manifest's, or a client that is not served. Either may be on purpose.
func (c *Checker) Warnings() []string { return c.drifts.describe() }
