package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

// download is decode with a URL as SRC.
func (f decodeFlags) download(ctx context.Context, console *report.Console, address, output string) error {
	dst, err := location.Parse(output, location.Destination)
	if err != nil {
		return err
	}
	if f.body.Given {
		return settings.Usagef("a URL stands for a whole destination; for one body, pipe it from curl and give - as SRC")
	}
	frame := report.Batch{Command: "decode", Verb: "decoded"}
	return f.run(ctx, console, frame, []location.Location{location.Web, dst}, func(options engine.Options, opener location.Opener) (summary engine.Summary, err error) {
		src, err := opener.Published(address, *f.manifest, *f.trust)
		if err != nil {
			return summary, err
		}
		defer src.Close()
		job := engine.DecodeJob{Options: options, Encoded: src.Encoded, Protect: opener.Protected(), CacheControl: f.cacheControl, SkipPresent: true}
		if job.Selection, err = f.selection.Of(ctx, src.Keys(ctx), ""); err != nil {
			return summary, err
		}
		if job.Output, err = opener.Store(dst, false); err != nil {
			return summary, err
		}
		summary, err = engine.Decode(ctx, job)
		switch {
		case errors.Is(err, manifest.ErrDamaged):
			// As text, since the usual remedy is for whoever owns the destination.
			err = fmt.Errorf("%s: %s; check that this is the URL of a destination's root", src.Name, err.Error())
		case errors.Is(err, engine.ErrNoManifest), errors.Is(err, manifest.ErrSignature):
			err = fmt.Errorf("%s: %w", src.Name, err)
		}
		return summary, err
	})
}
