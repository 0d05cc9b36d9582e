package settings

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// RefuseFlagAsValue finds a flag that would take another for its value, as happens to
// "--cache-control $UNSET --dry-run". It returns the command that the words name.
func RefuseFlagAsValue(root *cobra.Command, args []string) (*cobra.Command, error) {
	command, _, _ := root.Find(args) // running it will tell what else is wrong
	if strings.HasPrefix(strings.Join(args, " "), cobra.ShellCompRequestCmd) {
		return command, nil // the last word is still being typed
	}
	for i := 0; i+1 < len(args) && args[i] != "--"; i++ {
		name, isLong := strings.CutPrefix(args[i], "--")
		if flag := command.Flag(name); !isLong || flag == nil || flag.NoOptDefVal != "" {
			continue
		}
		i++
		if namesFlag(root, args[i]) {
			return command, fmt.Errorf("--%s needs a value, and is followed by the flag %s; if that is the value, write --%[1]s=%[2]s", name, args[i])
		}
	}
	return command, nil
}

// namesFlag reports whether a word is a flag of a command, or of any below it.
func namesFlag(command *cobra.Command, word string) bool {
	switch {
	case !strings.HasPrefix(word, "-"):
		return false
	case word == "--help", word == "-h": // cobra defines it only as a command runs
		return true
	}
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.AddFlagSet(command.Flags())
	flags.AddFlagSet(command.Root().PersistentFlags())
	name, _, _ := strings.Cut(word, "=")
	if long, isLong := strings.CutPrefix(name, "--"); isLong && flags.Lookup(long) != nil {
		return true
	}
	// Short flags may be run together, as in -nv.
	if letters, isShort := strings.CutPrefix(name, "-"); isShort && letters != "" &&
		!slices.ContainsFunc([]byte(letters), func(letter byte) bool { return flags.ShorthandLookup(string([]byte{letter})) == nil }) {
		return true
	}
	return slices.ContainsFunc(command.Commands(), func(child *cobra.Command) bool { return namesFlag(child, word) })
}
