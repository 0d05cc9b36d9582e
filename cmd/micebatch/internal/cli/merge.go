package cli

import (
	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
)

// A merge of shards without a plan reads a piece of each of them in turn.
const mergeConnections = 128

func mergeCommand(console *report.Console) *cobra.Command {
	var job engine.MergeJob
	var stores *settings.Stores
	var manifestAt, changes *string
	var reports *settings.Reports
	var flags *settings.Flags
	command := &cobra.Command{
		Use:   "merge DST",
		Short: "Join the shards' manifests into one",
		Long: `Join the manifests that encode --shard has left in DST, and use them up. Nothing is
merged unless every shard has finished, with the same source, selection, settings and --run-id.
What the shards' --delete has left for this step is deleted, unless a shard had a failure.
Keys that failed in a shard give a warning, and exit code 1 only with --strict.`,
		Example: `  micebatch encode --shard 0/2 --run-id monday site out
  micebatch encode --shard 1/2 --run-id monday site out
  micebatch merge --run-id monday out`,
		Args: arguments("DST"),
		RunE: func(command *cobra.Command, args []string) error {
			dst, err := location.Parse(args[0], location.Destination)
			if err != nil {
				return err
			}
			ctx, frame := command.Context(), report.Batch{Command: "merge", Verb: "merged", UsesUpFailures: true, Reports: *reports, Destination: dst.Absolute(), NoSync: stores.NoSync}
			settings.CollectEarly()
			checkReach(flags, console, dst)
			return console.Run(ctx, frame, engine.Options{}, func(options engine.Options) (engine.Summary, error) {
				opener := newOpener(ctx, console, stores)
				opener.Connections = mergeConnections
				encoded, err := opener.Encoded(dst, *manifestAt, settings.Trust{})
				if err != nil {
					return engine.Summary{}, err
				}
				job.Options, job.Destination, job.Changes = options, encoded.Destination, report.ChangesTo(*changes, stores.NoSync)
				summary, err := engine.Merge(ctx, job)
				return summary, naming(dst, err)
			})
		},
	}
	flags = settings.For(command, console.Warnf)
	flags.DeleteAfter(&job.DeleteAfter)
	flags.SignKey(&job.SignKey)
	flags.State(&job.RunID, &job.Unsign)
	manifestAt, changes, reports, stores = flags.Manifest(), flags.Changes(), flags.Reports(), flags.Stores()
	flags.Writing(stores)
	return command
}
