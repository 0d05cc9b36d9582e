package cdncheck

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"slices"

	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/mice"
)

const browserCodings = "gzip, deflate, br, zstd"

var errUnasked = errors.New("it came in MICE, which a browser cannot read; let serve answer browsers, " +
	"have the CDN cache by Accept-Encoding, and then purge it")

func asBrowser(err error) error { return fmt.Errorf("asked as a browser asks: %w", err) }

func hasMICE(header http.Header) bool {
	return slices.ContainsFunc(webclient.Codings(header), mice.IsCoding)
}

// browse fetches a path as a browser does.
func (c *Checker) browse(ctx context.Context, o *object, path string) (shown sighting, err error) {
	err = c.fetch(ctx, request(path, "", browserCodings), func(header http.Header, body *download) (err error) {
		if hasMICE(header) {
			return errUnasked
		}
		o.noteDrifts(header)
		shown, err = o.sight(header, body)
		return err
	})
	return shown, err
}

// checkRefusal is for a server that answers only clients that know MICE.
func (c *Checker) checkRefusal(ctx context.Context, o *object) error {
	o.drifts["browsers get 406"] = "make serve the origin, and they get the original"
	// Caches do not keep a 406, so one that ignores Vary shows itself only now.
	shown, err := c.browse(ctx, o, o.Key)
	if err == nil {
		return o.compareContent(shown)
	}
	if !isRefusal(err) {
		return err
	}
	// A client that knows MICE may accept a browser's codings too.
	return c.fetch(ctx, request(o.Key, "", browserCodings+", "+o.Encoding), func(header http.Header, body *download) error {
		err := o.compareStored(header, body)
		if err != nil && body.broken == nil {
			return fmt.Errorf("%w%s", err, staleHint)
		}
		return err
	})
}

// checkFolder looks at docs/ for docs/index.html, which a cache keeps apart. It only
// warns, since a server need not give a folder's URL that meaning.
func (c *Checker) checkFolder(ctx context.Context, o *object) {
	folder, name := path.Split(o.Key)
	if name != "index.html" {
		return
	}
	shown, err := c.browse(ctx, o, folder)
	if err == nil {
		err = o.compareContent(shown)
	}
	if err != nil {
		o.drifts["the folder's URL does not give the page"] = err.Error()
	}
}
