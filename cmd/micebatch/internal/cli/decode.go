package cli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
)

// readFlags are those of the commands that check encoded objects.
type readFlags struct {
	batchFlags
	trust    *settings.Trust
	body     *settings.Body
	manifest *string
}

func defineRead(flags *settings.Flags) readFlags {
	trust := flags.Trust()
	return readFlags{trust: trust, body: flags.Body(trust), manifest: flags.Manifest(), batchFlags: defineBatch(flags)}
}

func (f readFlags) bodyJob(options engine.Options, opener location.Opener, src location.Location) (engine.DecodeBodyJob, error) {
	input, err := opener.Input(src)
	return engine.DecodeBodyJob{Options: options, Input: input, Digest: f.body.Digest, PublicKey: f.trust.PublicKey, MaxRecordSize: f.trust.MaxRecordSize}, err
}

type decodeFlags struct {
	readFlags
	cacheControl string
}

func decodeCommand(console *report.Console) *cobra.Command {
	var f decodeFlags
	command := &cobra.Command{
		Use:   "decode SRC DST",
		Short: "Restore the originals",
		Long: `Restore the objects that SRC's manifest lists into the folder or prefix DST. Only
objects that verified whole appear there.

SRC may also be the http or https URL at which a destination is published. Objects
that DST already has are then not fetched again.

With --digest, SRC is one body and DST is one file; either may be -. Standard
output gets only verified bytes, and the exit code says whether they were all.`,
		Example: `  micebatch decode out restored
  micebatch decode --include '*.css' s3://cdn/site restored
  micebatch decode --public-key sign.pem.pub https://cdn.example/site/ restored
  micebatch decode --digest 'mi-sha256-03=dcRDgR2GM35DluAV13PzgnG6+pvQwPywfFvAu1UeFrs=' body.mi -`,
		Args: arguments("SRC", "DST"),
		RunE: func(command *cobra.Command, args []string) error {
			if dst, err := location.Parse(args[1], location.Destination); err == nil && !dst.IsS3() {
				f.flags.Idle("outside S3, since a file has no headers", "cache-control")
			}
			if location.IsURL(args[0]) {
				return f.download(command.Context(), console, args[0], args[1])
			}
			src, dst, err := location.ParsePair(args)
			if err != nil {
				return err
			}
			decode := f.decode
			switch {
			case f.body.Given && console.JSON && dst.IsStream():
				return settings.Usagef("--json and the payload cannot share standard output")
			case f.body.Given:
				decode = f.decodeBody
			case src.IsStream() || dst.IsStream():
				return settings.Usagef("- stands for one body, which needs --digest")
			}
			frame := report.Batch{Command: "decode", Verb: "decoded", Terse: dst.IsStream()}
			return f.run(command.Context(), console, frame, []location.Location{src, dst}, func(options engine.Options, opener location.Opener) (engine.Summary, error) {
				return decode(options, opener, src, dst)
			})
		},
	}
	flags := settings.For(command, console.Warnf)
	f.readFlags = defineRead(flags)
	flags.CacheControl(&f.cacheControl)
	flags.Writing(f.stores)
	return command
}

func (f decodeFlags) decode(options engine.Options, opener location.Opener, src, dst location.Location) (summary engine.Summary, err error) {
	job := engine.DecodeJob{Options: options, Protect: opener.Protected(), CacheControl: f.cacheControl}
	if job.Encoded, err = opener.Encoded(src, *f.manifest, *f.trust); err != nil {
		return summary, err
	}
	if job.Selection, err = f.selection.Of(opener.Context, job.Encoded.Source, ""); err != nil {
		return summary, err
	}
	if job.Output, err = opener.Store(dst, false); err != nil {
		return summary, err
	}
	summary, err = engine.Decode(opener.Context, job)
	return summary, naming(src, err)
}

func (f decodeFlags) decodeBody(options engine.Options, opener location.Opener, src, dst location.Location) (summary engine.Summary, err error) {
	job, err := f.bodyJob(options, opener, src)
	if job.CacheControl = f.cacheControl; dst.IsStream() {
		job.Stream = os.Stdout
	} else if err == nil {
		job.Sink, job.Key, err = opener.Output(dst)
	}
	if err != nil {
		return summary, err
	}
	return engine.DecodeBody(opener.Context, job)
}
