package cli

import (
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

func exportCommand(console *report.Console) *cobra.Command {
	var formatName string
	var trust settings.Trust
	var stores *settings.Stores
	var manifestAt *string
	var flags *settings.Flags
	command := &cobra.Command{
		Use:   "export DST --format nginx|cloudfront|csv",
		Short: "Print the manifest in a CDN's format",
		Long: `Print DST's manifest for a CDN or a spreadsheet. A manifest that exceeds the
format's limits is refused, and nothing is printed.

  nginx        a file for the http block that gives each path's digest and headers
  cloudfront   a KeyValueStore import file, from paths to digests
  csv          a table in which no cell is taken for a formula`,
		Example: `  micebatch export out --format nginx > mice.conf.new && mv mice.conf.new mice.conf
  micebatch export s3://cdn/site --format cloudfront --public-key sign.pem.pub
  micebatch export out --format csv > objects.csv`,
		Args: arguments("DST"),
		RunE: func(command *cobra.Command, args []string) error {
			if formatName == "" {
				return settings.Usagef("--format is missing; choose nginx, cloudfront or csv")
			}
			format, err := manifest.ParseExportFormat(formatName)
			if err != nil {
				return settings.Usagef("--format: %w", err)
			}
			dst, err := location.Parse(args[0], location.Destination)
			if err != nil {
				return err
			}
			checkReach(flags, console, dst)
			encoded, err := newOpener(command.Context(), console, stores).Encoded(dst, *manifestAt, trust)
			if err != nil {
				return err
			}
			return naming(dst, export(command.Context(), console, encoded, format))
		},
	}
	flags = settings.For(command, console.Warnf)
	flags.StringVar(&formatName, "format", "", "the `name` of the format: nginx, cloudfront or csv")
	flags.PublicKey(&trust.PublicKey)
	manifestAt, stores = flags.Manifest(), flags.Stores()
	return command
}

func export(ctx context.Context, console *report.Console, encoded engine.Encoded, format manifest.ExportFormat) error {
	file, err := engine.OpenManifest(ctx, encoded.Destination, encoded.PublicKey)
	if err != nil {
		return err
	}
	if file.Partial {
		console.Warnf("the manifest is that of a run that stopped early, so it may lack keys; run that encode again")
	}
	if !report.StdoutIsTerminal() {
		return file.Export(os.Stdout, format)
	}
	// CSV holds a key's control characters as they are, and a terminal must not.
	var text strings.Builder
	if err := file.Export(&text, format); err != nil {
		return err
	}
	for line := range strings.Lines(text.String()) {
		if err := console.Result(strings.TrimSuffix(line, "\n")); err != nil {
			return err
		}
	}
	return nil
}
