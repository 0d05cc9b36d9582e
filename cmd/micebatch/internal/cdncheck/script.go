package cdncheck

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/micebatch/micebatch/internal/webclient"
)

const scriptsLeftOut = "scripts do not get the stored bytes with ?mice"

// checkForScripts fetches KEY?mice, which a cache keeps apart from KEY, so that a purge
// can miss it. A server that does not know that query gets only a warning.
func (c *Checker) checkForScripts(ctx context.Context, o *object) error {
	err := c.fetch(ctx, request(o.Key, "mice", browserCodings), func(header http.Header, body *download) error {
		if header.Get(o.digest.Draft.HeaderName()) != "" || hasMICE(header) {
			return o.compareAsFile(header, body)
		}
		shown, err := o.sight(header, body)
		if err != nil {
			return err
		}
		o.drifts[scriptsLeftOut] = "the answer is the original; have the CDN forward that query to serve, and cache by it"
		return o.compareContent(shown)
	})
	if isRefusal(err) {
		o.drifts[scriptsLeftOut] = err.Error()
		return nil
	}
	return err
}

// compareAsFile accepts the stored bytes under any compression that a browser undoes.
func (o *object) compareAsFile(header http.Header, body *download) error {
	var added []string
	if !hasMICE(header) { // a browser undoes nothing if there is one coding that it does not know
		added = webclient.Codings(header)
	}
	stored, done, err := undo(body, added)
	if err != nil {
		return cmp.Or(body.fault(), fmt.Errorf("wrong body: it is not in its Content-Encoding: %w", err))
	}
	defer done()
	return o.compareBody(stored, body, checkDigest(header, o.digest))
}
