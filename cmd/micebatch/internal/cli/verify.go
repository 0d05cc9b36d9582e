package cli

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cdncheck"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/mice"
)

type verifyFlags struct {
	readFlags
	sample      *float64
	url, source string
	strays      bool
}

func verifyCommand(console *report.Console) *cobra.Command {
	var f verifyFlags
	command := &cobra.Command{
		Use:   "verify DST",
		Short: "Check every object against the manifest",
		Long: `Check every record of every object in DST against the manifest. With --url, fetch
each object as a client would. With --digest, check one file, object or - instead.`,
		Example: `  micebatch verify out
  micebatch verify --source site --strays out
  micebatch verify --sample 5% --public-key sign.pem.pub s3://cdn/site
  micebatch verify out --url https://cdn.example/
  micebatch verify --digest 'mi-sha256-03=dcRDgR2GM35DluAV13PzgnG6+pvQwPywfFvAu1UeFrs=' body.mi`,
		Args: arguments("DST"),
		RunE: func(command *cobra.Command, args []string) error {
			dst, err := location.Parse(args[0], location.Destination)
			if err != nil {
				return err
			}
			if f.body.Given && f.url != "" {
				return settings.Usagef("--url needs a manifest, so it cannot go with --digest")
			}
			if f.body.Given && (f.source != "" || f.strays) {
				return settings.Usagef("--source and --strays need a manifest, so they cannot go with --digest")
			}
			locations := []location.Location{dst}
			if f.source != "" {
				src, err := location.Parse(f.source, location.Source)
				if err != nil {
					return err
				}
				if src.IsStream() {
					return settings.Usagef("--source takes a file, a folder or a prefix, and not -")
				}
				locations = []location.Location{src, dst}
			}
			frame := report.Batch{Command: "verify", Verb: "verified"}
			return f.run(command.Context(), console, frame, locations, func(options engine.Options, opener location.Opener) (engine.Summary, error) {
				if !f.body.Given {
					return f.verify(options, opener, dst)
				}
				f.flags.Idle("on one body", "plan")
				job, err := f.bodyJob(options, opener, dst)
				if err != nil {
					return engine.Summary{}, err
				}
				return engine.DecodeBody(opener.Context, job)
			})
		},
	}
	flags := settings.For(command, console.Warnf)
	f.sample = flags.Percent("sample", "check only this share of the objects, drawn at random")
	flags.StringVar(&f.url, "url", "", "fetch the objects from below this `URL`")
	flags.StringVar(&f.source, "source", "", "also name each key that is missing, extra or different in this `SRC`")
	flags.BoolVar(&f.strays, "strays", false, "also name each object in DST that the manifest does not list")
	f.readFlags = defineRead(flags)
	flags.Plan(f.selection)
	return command
}

func (f verifyFlags) verify(options engine.Options, opener location.Opener, dst location.Location) (summary engine.Summary, err error) {
	job := engine.VerifyJob{Options: options, Strays: f.strays, Sample: *f.sample / 100}
	var checker *cdncheck.Checker
	if f.url != "" {
		checker, err = cdncheck.New(f.url, cdncheck.Options{
			Decoder: mice.Decoder{MaxRecordSize: f.trust.MaxRecordSize, Pool: options.Pool},
			Web:     webclient.Config{Retries: int(min(f.stores.S3.Retries, math.MaxInt32)), StallTimeout: f.stores.S3.StallTimeout, Bandwidth: f.stores.S3.Bandwidth},
		})
		if err != nil {
			return summary, settings.Usagef("--url: %w", err)
		}
		job.Check = checker.Check
	}
	if job.Encoded, err = opener.Encoded(dst, *f.manifest, *f.trust); err != nil {
		return summary, err
	}
	var lone string
	if f.source != "" {
		src, _ := location.Parse(f.source, location.Source) // it has been parsed before
		if job.Source, lone, err = opener.Source(src); err != nil {
			return summary, err
		}
	}
	if job.Plan, err = opener.ReadPlan(f.selection.Plan); err != nil {
		return summary, err
	}
	if job.Selection, err = f.selection.Of(opener.Context, job.Encoded.Source, lone); err != nil {
		return summary, err
	}
	if audit := job.Selection.Audit; checker != nil {
		job.Selection.Audit = func() []string { return append(audit(), checker.Warnings()...) }
	}
	if summary, err = engine.Verify(opener.Context, job); errors.Is(err, engine.ErrAlreadyEncoded) {
		// As text, since the usual remedy is for encode.
		return summary, fmt.Errorf("%s; give --source the plain files, or the root of another destination with its manifest", err.Error())
	}
	return summary, naming(dst, err)
}
