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

// Check returns nil if the entry's URL gives exactly the stored body, with the
// headers that a client needs to verify it, and gives a browser nothing else than
// that or its content. If the host is out of reach, the error wraps
// sources.ErrUnavailable.
func (c *Checker) Check(ctx context.Context, entry manifest.Entry) error {
	digest, err := entry.ParseDigest()
	if err != nil {
		return err
	}
	o := &object{Entry: entry, digest: digest, decoder: c.decoder}
	if err := c.fetch(ctx, o, entry.Encoding, o.compareStored); err != nil {
		return err
	}
	err = c.fetch(ctx, o, browserCodings, o.compareAnyForm)
	if errors.Is(err, webclient.StatusError(http.StatusNotAcceptable)) {
		// It serves only clients that know MICE, and those may accept the rest too.
		err = c.fetch(ctx, o, browserCodings+", "+entry.Encoding, o.compareAnyForm)
	}
	if err != nil {
		return fmt.Errorf("asked as a browser asks: %w", err)
	}
	c.drifts.add(entry.Key, o.drifts)
	return nil
}

const browserCodings = "gzip, deflate, br, zstd"

func (c *Checker) fetch(ctx context.Context, o *object, accept string, compare func(http.Header, *download) error) error {
	return c.client.Retry(ctx, func() error {
		resp, err := c.client.Get(ctx, webclient.Request{Key: o.Key, Header: http.Header{"Accept-Encoding": {accept}}})
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if resp.StatusCode != http.StatusOK {
			return webclient.StatusError(resp.StatusCode)
		}
		o.noteDrifts(resp.Header)
		return compare(resp.Header, &download{body: resp.Body})
	})
}

// Warnings names the headers that differ from the manifest's, in the objects that
// have passed. Those do not spoil a body, and a CDN may set them on purpose.
func (c *Checker) Warnings() []string { return c.drifts.describe() }
