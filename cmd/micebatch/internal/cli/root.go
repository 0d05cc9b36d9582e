// Package cli has the commands, one to a file. Each reads its flags, makes one call,
// and reports the result.
package cli

import (
	"fmt"
	"os"
	"runtime/pprof"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/help"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
)

// Run runs the program, and returns its exit code.
func Run(version string, args []string) int {
	ctx, console := report.OnSignal(), new(report.Console)
	root, started := Root(version, console), false
	beforeEach(root, func() { started = true })
	root.SetArgs(settings.JoinPayer(args))
	command, err := settings.RefuseFlagAsValue(root, args)
	if err == nil {
		command, err = root.ExecuteContextC(ctx)
	}
	pprof.StopCPUProfile()
	if err != nil && !started {
		err = settings.Usagef("%w", err)
	}
	if err != nil {
		console.MarkFailure(failedBatch(command, args), err)
	}
	return console.Exit(ctx, command.CommandPath(), err)
}

// failedBatch finds the metrics file of a command whose flags may not have parsed.
func failedBatch(command *cobra.Command, args []string) report.Batch {
	run := report.Batch{Command: strings.TrimPrefix(command.CommandPath(), "micebatch "), Verb: "done"}
	if flag := command.Flags().Lookup("dry-run"); flag != nil && flag.Value.String() == "true" {
		return run
	}
	if path := settings.FindMetricsFile(command, args); location.IsLocal(path) {
		run.MetricsFile = path
	}
	if named := command.Flags().Args(); len(named) > 0 {
		if dst, err := location.Parse(named[len(named)-1], location.Destination); err == nil {
			run.Destination = dst.Absolute()
		}
	}
	return run
}

// beforeEach has every command call start once its arguments and settings have passed.
func beforeEach(command *cobra.Command, start func()) {
	if run := command.RunE; run != nil {
		command.RunE = func(command *cobra.Command, args []string) error {
			start()
			return run(command, args)
		}
	}
	for _, child := range command.Commands() {
		beforeEach(child, start)
	}
}

func startProfiling(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("--cpuprofile: %w", err)
	}
	return pprof.StartCPUProfile(file)
}

// Root returns the tree of commands. An empty version is taken from the build.
func Root(version string, console *report.Console) *cobra.Command {
	root := &cobra.Command{
		Use:   "micebatch",
		Short: "Put folders and S3 buckets into MICE (mi-sha256)",
		Long: `micebatch puts folders and S3 buckets into Merkle Integrity Content Encoding
(mi-sha256), which lets a receiver check each record of a body as it arrives.

A location is a path, s3://bucket/prefix, or - for standard input or output.
Each flag can also be set by a variable: --record-size is MICEBATCH_RECORD_SIZE.
A size is written like 16384, 16k or 16KiB.

Exit codes: 0 done; 1 some objects failed; 2 wrong usage; 3 the run could not
start or finish; 130 or 143 interrupted; 134 crashed.`,
		Example: `  micebatch encode site out
  micebatch verify out
  micebatch encode --profile nightly site s3://cdn/site`,
		Version:       currentVersion(version).Version,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(command *cobra.Command, args []string) error {
			if err := console.Layer(command, console.Warnf); err != nil {
				return err
			}
			if source := command.Flags().Lookup("source"); source != nil && source.Value.String() != "" {
				args = append(slices.Clone(args), source.Value.String())
			}
			if err := location.GuardOutputs(settings.Files(command.Flags()), args); err != nil || console.CPUProfile == "" {
				return err
			}
			return startProfiling(console.CPUProfile)
		},
	}
	root.SetFlagErrorFunc(settings.SuggestFlag)
	console.Define(root.PersistentFlags())
	root.AddCommand(
		encodeCommand(console),
		digestCommand(console),
		verifyCommand(console),
		inspectCommand(console),
		decodeCommand(console),
		planCommand(console),
		mergeCommand(console),
		exportCommand(console),
		serveCommand(console),
		sxgCommand(console),
		keygenCommand(console),
		profilesCommand(console),
		certsCommand(console),
		backendsCommand(console),
		benchCommand(console),
		versionCommand(console, version),
	)
	addCompletion(root)
	help.Install(root)
	return root
}

// addCompletion adds cobra's command, with the examples that it lacks.
func addCompletion(root *cobra.Command) {
	examples := map[string]string{
		"bash":       "  source <(micebatch completion bash)",
		"zsh":        "  source <(micebatch completion zsh)",
		"fish":       "  micebatch completion fish | source",
		"powershell": "  micebatch completion powershell | Out-String | Invoke-Expression",
	}
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = examples["bash"]
		for _, shell := range completion.Commands() {
			shell.Example = examples[shell.Name()]
		}
	}
}

// arguments demands exactly the named arguments.
func arguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return settings.Usagef("%s is missing; the form is: %s", names[len(args)], command.UseLine())
		case len(args) > len(names):
			return settings.Usagef("%q is one argument too many; the form is: %s", args[len(names)], command.UseLine())
		}
		return nil
	}
}
