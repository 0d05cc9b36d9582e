package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/sxgcheck"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
)

type inspectFlags struct {
	flags    *settings.Flags
	trust    settings.Trust
	digest   *mice.Digest
	manifest *string
	stores   *settings.Stores
}

func inspectCommand(console *report.Console) *cobra.Command {
	var f inspectFlags
	command := &cobra.Command{
		Use:   "inspect FILE|DST",
		Short: "Describe one body, a signed exchange or a destination",
		Long: `For one file, object or -, print its record size, its length and the digest that it
would need. Every record is checked, and the exit code is 1 if one is damaged.

For a folder or prefix, print what its manifest lists, who signed it, and whether a
run is unfinished or holds the lock. No object is read; verify does that.

For a folder of signed exchanges, print for which sites they are, and until when. The
exit code is 1 if a browser would refuse one. Only their heads are read.`,
		Example: `  micebatch inspect out
  micebatch inspect out/index.html
  micebatch inspect --json s3://cdn/site`,
		Args: arguments("FILE or DST"),
		RunE: func(command *cobra.Command, args []string) error {
			at, err := location.Parse(args[0], location.Destination)
			if err != nil {
				return err
			}
			checkReach(f.flags, console, at)
			return naming(at, f.inspect(command.Context(), console, at))
		},
	}
	f.flags = settings.For(command, console.Warnf)
	f.digest = f.flags.ExpectedBody()
	f.flags.PublicKey(&f.trust.PublicKey)
	f.manifest, f.stores = f.flags.Manifest(), f.flags.Stores()
	return command
}

func (f inspectFlags) inspect(ctx context.Context, console *report.Console, at location.Location) (err error) {
	opener, isBody := newOpener(ctx, console, f.stores), at.IsStream()
	if !isBody {
		_, lone, err := opener.Source(at)
		if isBody = lone != ""; err != nil {
			return err
		}
	}
	if isBody {
		f.flags.Idle("on one body", "manifest", "public-key")
		job := engine.InspectBodyJob{Digest: *f.digest}
		if job.Input, err = opener.Input(at); err != nil {
			return err
		}
		facts, err := engine.InspectBody(ctx, job)
		if err != nil {
			return err
		}
		if facts.Exchange != nil {
			f.flags.Idle("on a signed exchange", "draft")
		}
		return console.PrintBody(at.String(), facts)
	}
	f.flags.Idle("on a destination", "digest", "draft", "record-size")
	encoded, err := opener.Encoded(at, *f.manifest, f.trust)
	if err != nil {
		return err
	}
	facts, err := engine.Inspect(ctx, encoded)
	// A run of sxg leaves no manifest, and a lock only while it lasts.
	if (err == nil || errors.Is(err, engine.ErrNoManifest)) && !facts.HasManifest && len(facts.Unfinished) == 0 && *f.manifest == "" && f.trust.PublicKey == nil {
		exchanges, err := sxgcheck.Inspect(ctx, encoded.Source, time.Now())
		if err != nil {
			return err
		}
		if exchanges.Exchanges > 0 {
			return console.PrintExchanges(exchanges)
		}
	}
	if err != nil {
		return err
	}
	return console.PrintDestination(facts)
}
