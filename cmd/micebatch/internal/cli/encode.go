package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/profiles"
)

type encodeFlags struct {
	batchFlags
	job               engine.EncodeJob
	format            *engine.Format
	trust             *settings.Trust
	manifest, changes *string
	reencode          bool
	srcManifest       string
}

func encodeCommand(console *report.Console) *cobra.Command {
	var f encodeFlags
	command := &cobra.Command{
		Use:   "encode SRC DST",
		Short: "Encode a file, folder, object or prefix",
		Long: `Encode a file, folder, object or prefix into the folder or prefix DST. Each object
keeps its key, and the proofs go into DST/mice-manifest.jsonl.

Objects whose content has not changed since the last run are skipped, and a run
that was interrupted goes on where it stopped. Files in DST that micebatch did not
write are never replaced or deleted, unless --overwrite is given.

If DST is -, the body of one file goes to standard output, and its header lines to
standard error. That file may be - too.`,
		Example: `  micebatch encode site out
  micebatch encode --delete --exclude '*.map' site s3://cdn/site
  micebatch encode --profile site --compress gzip --changes changes.jsonl site out
  micebatch encode --reencode --record-size 16k s3://cdn/site s3://cdn/site-16k
  micebatch encode app.js - >app.js.mi 2>app.js.headers`,
		Args: arguments("SRC", "DST"),
		RunE: func(command *cobra.Command, args []string) error {
			src, dst, err := location.ParsePair(args)
			if err != nil {
				return err
			}
			if dst.IsStream() {
				return f.toStream(command.Context(), console, src)
			}
			if !f.reencode && (command.Flags().Changed("public-key") || f.srcManifest != "") {
				return settings.Usagef("--public-key and --src-manifest are about an encoded source, so they need --reencode")
			}
			frame := report.Batch{Command: "encode", Verb: "encoded", DryRun: f.job.DryRun}
			if frame.DryRun {
				frame.List = "plan"
				f.flags.Idle("in a dry run, which writes nothing", "changes", "failed-keys")
			}
			if !f.job.Delete {
				f.flags.Idle("without --delete", "max-delete", "delete-after")
			}
			if !f.reencode {
				f.flags.Idle("without --reencode", "max-record-size")
				frame.Withdrawal = func(key string) string { return f.flags.WithdrawalCommand(src.String(), dst.String(), key) }
			}
			return f.run(command.Context(), console, frame, []location.Location{src, dst}, func(options engine.Options, opener location.Opener) (engine.Summary, error) {
				return f.encode(options, opener, src, dst)
			})
		},
	}
	flags := settings.For(command, console.Warnf)
	flags.BoolVarP(&f.job.DryRun, "dry-run", "n", false, "print what would be done to each key, and write nothing")
	flags.BoolVar(&f.job.Force, "force", false, "also encode the objects that have not changed")
	flags.BoolVar(&f.job.Overwrite, "overwrite", false, "also replace files in DST that micebatch did not write")
	flags.BoolVar(&f.job.Delete, "delete", false, "delete the outputs whose source is gone")
	flags.DeleteAfter(&f.job.DeleteAfter)
	flags.Limit(&f.job.MaxDelete, "max-delete", "50%", "delete nothing if more than this number or share of the entries would go")
	flags.BoolVar(&f.reencode, "reencode", false, "SRC is an earlier output: check it, and write it with the new settings")
	flags.StringVar(&f.srcManifest, "src-manifest", "", "with --reencode, the `location` of SRC's manifest")
	flags.BoolVar(&f.job.DropUntrusted, "drop-untrusted", false, "let a signing run drop the unsigned entries that it cannot make again")
	flags.BoolVar(&f.job.SinglePass, "single-pass", false, "read each source once; large S3 objects then have their digest only in the manifest")
	flags.CacheControl(&f.job.CacheControl)
	flags.Site(&f.job, func() []profiles.Rule { return console.Rules })
	f.changes = flags.Changes()
	flags.State(&f.job.RunID, &f.job.Unsign)
	f.manifest, f.trust, f.batchFlags = flags.Manifest(), flags.Trust(), defineBatch(flags)
	flags.Plan(f.selection)
	f.format = flags.Format(f.speed)
	flags.Writing(f.stores)
	flags.DurationVar(&f.job.CheckpointInterval, "checkpoint-interval", 0, "the time between checkpoints")
	flags.Lookup("checkpoint-interval").Hidden = true
	return command
}

func (f encodeFlags) encode(options engine.Options, opener location.Opener, src, dst location.Location) (summary engine.Summary, err error) {
	job, lone := f.job, ""
	job.Protect, job.DraftIsChosen, job.Changes = opener.Protected(), f.flags.Given("draft"), report.ChangesTo(*f.changes, f.stores.NoSync)
	if job.Options, job.Format = options, *f.format; dst.IsS3() {
		job.SinkSettings = f.stores.S3.ObjectSettings()
	}
	switch {
	case f.reencode:
		job.Reencode = new(engine.Encoded)
		*job.Reencode, err = opener.Encoded(src, f.srcManifest, *f.trust)
		job.Source = job.Reencode.Source
	case dst.IsS3() || job.DryRun:
		job.Source, lone, err = opener.Source(src)
	default:
		job.Source, lone, err = opener.ForOnePass(job.Pool.Memory()).Source(src)
	}
	if err != nil {
		return summary, err
	}
	if job.Delete && !f.reencode {
		job.Withdraw = f.selection.Withdraw()
	}
	if job.Selection, err = f.selection.Of(opener.Context, job.Source, lone); err != nil {
		return summary, err
	}
	if job.Plan, err = opener.ReadPlan(f.selection.Plan); err != nil {
		return summary, err
	}
	if job.Destination, err = opener.Destination(dst, *f.manifest); err != nil {
		return summary, err
	}
	switch summary, err = engine.Encode(opener.Context, job); {
	case !f.reencode:
		err = naming(dst, err)
	case errors.Is(err, engine.ErrNoManifest):
		err = fmt.Errorf("%w: %s: %w", report.ErrSourceManifest, src, err)
	}
	return summary, err
}

func (f encodeFlags) toStream(ctx context.Context, console *report.Console, src location.Location) error {
	switch {
	case console.JSON:
		return settings.Usagef("--json and the body cannot share standard output")
	case f.reencode || f.job.DryRun || f.job.Delete || *f.manifest != "":
		return settings.Usagef("--reencode, --dry-run, --delete and --manifest need a folder or prefix as DST")
	case f.job.Compress != "" && f.job.Compress != "none" && f.flags.Changed("compress"):
		return settings.Usagef("--compress needs a folder or prefix as DST; for one body, compress it in a pipe and give - as SRC")
	case f.format.SignKey != nil && !f.format.Draft.CanSign():
		return settings.Usagef("with no manifest to sign, --sign-key needs --draft 00")
	}
	f.flags.IdleForOneBody()
	f.flags.Idle("on one body", "changes", "last", "html-last", "cache-control", "run-id", "plan", "max-delete", "delete-after")
	if f.job.Compress != "" && f.job.Compress != "none" || f.job.Rules != nil {
		console.Warnf("compression and rules have no effect on one body")
	}
	frame := report.Batch{Command: "encode", Verb: "encoded", Terse: true}
	return f.run(ctx, console, frame, []location.Location{src}, func(options engine.Options, opener location.Opener) (summary engine.Summary, err error) {
		job := engine.EncodeBodyJob{Options: options, Format: *f.format, Output: os.Stdout, Result: printHeaders}
		if job.Input, err = opener.Input(src); err != nil {
			return summary, err
		}
		return engine.EncodeBody(ctx, job)
	})
}

func printHeaders(encoding string, digest mice.Digest) error {
	_, err := fmt.Fprintf(os.Stderr, "Content-Encoding: %s\n%s: %s\n", report.Printable(encoding), digest.Draft.HeaderName(), digest)
	return err
}
