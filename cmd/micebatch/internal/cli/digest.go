package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
)

func digestCommand(console *report.Console) *cobra.Command {
	var batch batchFlags
	var format *engine.Format
	command := &cobra.Command{
		Use:   "digest SRC",
		Short: "Print the digests that encoding would give",
		Long: `Print each object's digest, two spaces and its key, in key order. Nothing is
written or compressed. Keys are escaped as sha256sum escapes them.`,
		Example: `  micebatch digest site
  micebatch digest --record-size 16k s3://assets/site/app.js
  echo hello | micebatch digest -`,
		Args: arguments("SRC"),
		RunE: func(command *cobra.Command, args []string) error {
			src, err := location.Parse(args[0], location.Source)
			if err != nil {
				return err
			}
			if src.IsStream() {
				batch.flags.IdleForOneBody()
			}
			frame := report.Batch{Command: "digest", Verb: "encoded", Word: "hashed", List: "digests"}
			return batch.run(command.Context(), console, frame, []location.Location{src}, func(options engine.Options, opener location.Opener) (engine.Summary, error) {
				job := engine.DigestJob{Options: options, Format: *format}
				job.Result = func(key string, digest mice.Digest) error { return printDigest(console, key, digest) }
				return digest(job, opener, src, batch.selection)
			})
		},
	}
	flags := settings.For(command, console.Warnf)
	batch = defineBatch(flags)
	format = flags.Format(batch.speed)
	return command
}

func digest(job engine.DigestJob, opener location.Opener, src location.Location, selection *settings.Selection) (summary engine.Summary, err error) {
	if src.IsStream() {
		input, _ := opener.Input(src)
		result := func(_ string, digest mice.Digest) error { return job.Result(input.Key, digest) }
		return engine.EncodeBody(opener.Context, engine.EncodeBodyJob{Options: job.Options, Input: input, Format: job.Format, Result: result})
	}
	var lone string
	if job.Source, lone, err = opener.ForOnePass(job.Pool.Memory()).Source(src); err != nil {
		return summary, err
	}
	if job.Selection, err = selection.Of(opener.Context, job.Source, lone); err != nil {
		return summary, err
	}
	return engine.Digest(opener.Context, job)
}

type jsonDigest struct {
	Key    string `json:"key"`
	Digest string `json:"digest"`
}

var sumEscaper = strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`)

func printDigest(console *report.Console, key string, digest mice.Digest) error {
	value, escaped := digest.String(), sumEscaper.Replace(key)
	line := value + "  " + escaped
	if escaped != key {
		line = `\` + line
	}
	return report.List(console, jsonDigest{key, value}, line)
}
