package main

import (
	"context"
	"crypto/ecdsa"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/glob"
	"github.com/micebatch/micebatch/mice"
)

// app is one run of the program.
type app struct {
	ctx     context.Context
	console *console
	settings
	s3 s3Settings

	// started tells a command's own errors from those of its arguments.
	started       bool
	stopProfiling func()
	list          resultList
	// What configure has made of the settings.
	pool      *mice.Pool
	filter    glob.Filter
	signKey   *ecdsa.PrivateKey
	publicKey *ecdsa.PublicKey
}

func newApp(ctx context.Context) *app {
	a := &app{ctx: ctx, settings: defaultSettings(), stopProfiling: func() {}}
	a.console = &console{settings: &a.settings}
	return a
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "micebatch",
		Short: "Put folders and S3 buckets into MICE (mi-sha256)",
		Long: `micebatch puts folders and S3 buckets into Merkle Integrity Content Encoding
(mi-sha256), which lets a receiver check each record of a body as it arrives.

A location is a path, s3://bucket/prefix, or - for standard input or output.
Each flag can also be set by a variable: --record-size is MICEBATCH_RECORD_SIZE.

Exit codes: 0 done; 1 some objects failed; 2 wrong usage; 3 the run could not
start or finish; 130 or 143 interrupted.`,
		Example: `  micebatch encode site out
  micebatch verify out
  micebatch encode --profile nightly site s3://cdn/site`,
		Version:           currentVersion().Version,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(command *cobra.Command, _ []string) error { return a.configure(command) },
	}
	a.globalFlags(root.PersistentFlags())
	root.AddCommand(
		a.encodeCommand(),
		a.digestCommand(),
		a.verifyCommand(),
		a.decodeCommand(),
		a.mergeCommand(),
		a.exportCommand(),
		a.serveCommand(),
		a.keygenCommand(),
		a.profilesCommand(),
		a.certsCommand(),
		a.backendsCommand(),
		a.benchCommand(),
		a.versionCommand(),
	)
	addCompletion(root)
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
			return usagef("%s is missing; the form is: %s", names[len(args)], command.UseLine())
		case len(args) > len(names):
			return usagef("%q is one argument too many; the form is: %s", args[len(names)], command.UseLine())
		}
		return nil
	}
}
