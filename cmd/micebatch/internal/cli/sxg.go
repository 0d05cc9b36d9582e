package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/sxg"
)

type sxgFlags struct {
	batchFlags
	job      engine.ExchangeJob
	signing  *sxg.Config
	trust    settings.Trust
	manifest *string
}

func sxgCommand(console *report.Console) *cobra.Command {
	var f sxgFlags
	command := &cobra.Command{
		Use:   "sxg ENC OUT",
		Short: "Write signed exchanges, which Chromium can load",
		Long: `Write OUT/KEY.sxg for each object of the encoded destination ENC, and the certificate
chain's file beside them. Each object is verified as it is copied.

A signature lasts a week at most, so run this every night. An exchange is written
again only if its object or the settings changed, or half its life is over.`,
		Example: `  micebatch sxg out signed --base-url https://www.example/ --inline-cert \
    --cert cert.pem --cert-key key.pem --ocsp ocsp.der
  micebatch sxg s3://cdn/site s3://cdn/signed --base-url https://www.example/ --delete \
    --cert cert.pem --cert-key key.pem --ocsp ocsp.der --cert-url https://cdn.example/signed/cert.cbor`,
		Args: arguments("ENC", "OUT"),
		RunE: func(command *cobra.Command, args []string) error {
			src, dst, err := location.ParsePair(args)
			if err != nil {
				return err
			}
			frame := report.Batch{Command: "sxg", Verb: "signed", DryRun: f.job.DryRun}
			if frame.DryRun {
				frame.List, frame.Action = "plan", "sign"
				f.flags.Idle("in a dry run, which writes nothing", "failed-keys")
			}
			if !f.job.Delete {
				f.flags.Idle("without --delete", "max-delete")
			}
			return f.run(command.Context(), console, frame, []location.Location{src, dst}, func(options engine.Options, opener location.Opener) (engine.Summary, error) {
				return f.sign(options, opener, src, dst)
			})
		},
	}
	flags := settings.For(command, console.Warnf)
	f.signing = flags.Signing()
	flags.BoolVar(&f.job.FolderURLs, "folder-urls", false, "sign docs/index.html for the URL /docs/")
	flags.BoolVarP(&f.job.DryRun, "dry-run", "n", false, "print what would be done to each key, and write nothing")
	flags.BoolVar(&f.job.Force, "force", false, "also write the exchanges that could stay")
	flags.BoolVar(&f.job.Overwrite, "overwrite", false, "replace files in OUT that are not exchanges")
	flags.BoolVar(&f.job.Delete, "delete", false, "delete the exchanges whose object is gone")
	flags.Limit(&f.job.MaxDelete, "max-delete", "50%", "do nothing if more than this number or share of the exchanges would go")
	flags.PublicKey(&f.trust.PublicKey)
	f.manifest, f.batchFlags = flags.Manifest(), defineBatch(flags)
	flags.Writing(f.stores)
	return command
}

func (f sxgFlags) sign(options engine.Options, opener location.Opener, src, dst location.Location) (summary engine.Summary, err error) {
	job := f.job
	job.Options, job.Signing = options, *f.signing
	if job.Encoded, err = opener.Encoded(src, *f.manifest, f.trust); err != nil {
		return summary, err
	}
	if job.Selection, err = f.selection.Of(opener.Context, job.Encoded.Source, ""); err != nil {
		return summary, err
	}
	if job.Output, err = opener.Store(dst, false); err != nil {
		return summary, err
	}
	if summary, err = engine.Exchange(opener.Context, job); errors.Is(err, sxg.ErrRefused) {
		return summary, settings.Usagef("%w", err)
	}
	if errors.Is(err, engine.ErrOverlap) {
		return summary, renamed{err}
	}
	return summary, naming(src, err)
}

// A renamed error calls the engine's SRC and DST what this command's help calls them.
type renamed struct{ error }

func (r renamed) Unwrap() error { return r.error }

func (r renamed) Error() string {
	text := r.error.Error()
	words, _, _ := strings.Cut(text, `"`) // a quoted key stays as it is
	return strings.NewReplacer("SRC", "ENC", "DST", "OUT").Replace(words) + text[len(words):]
}
