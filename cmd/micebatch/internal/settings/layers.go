package settings

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/profiles"
)

// These flags come from the command line alone: no profile may start a program.
var commandLineOnly = []string{"help", "version", "peer"}

// Layer fills the flags that were not given from their variables, and then
// from the profile. A flag's Changed still says that it was typed.
func (g *Global) Layer(command *cobra.Command) error {
	var unset []*pflag.Flag
	var err error
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Changed || slices.Contains(commandLineOnly, flag.Name) {
			return
		}
		variable := "MICEBATCH_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		// An env file saved on Windows leaves a CR at the end of each value.
		lines := strings.FieldsFunc(os.Getenv(variable), func(r rune) bool { return r == '\r' || r == '\n' })
		if len(lines) == 0 {
			unset = append(unset, flag)
		} else {
			err = errors.Join(err, setFlag(flag, lines, variable))
		}
	})
	if err != nil || g.Profile == "" {
		return err
	}
	profile, err := profiles.Load(g.Profile, Names(command.Root()))
	for _, flag := range unset {
		if values, found := profile.Settings[flag.Name]; found {
			err = errors.Join(err, setFlag(flag, values, fmt.Sprintf("%s in the profile %s", flag.Name, g.Profile)))
		}
	}
	return err
}

func setFlag(flag *pflag.Flag, values []string, origin string) error {
	if _, isList := flag.Value.(pflag.SliceValue); !isList && len(values) != 1 {
		return fmt.Errorf("%s takes one value, not %d", origin, len(values))
	}
	for _, value := range values {
		err := flag.Value.Set(value)
		switch {
		case err == nil:
		case flag.Value.Type() == "bool":
			return fmt.Errorf("%s is %q: write true or false", origin, value)
		default:
			return fmt.Errorf("%s is %q: %w", origin, value, err)
		}
	}
	return nil
}

// Names returns the keys that a profile may have: the flags of any command.
func Names(command *cobra.Command) []string {
	var names []string
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "profile" && !slices.Contains(commandLineOnly, flag.Name) {
			names = append(names, flag.Name)
		}
	})
	for _, child := range command.Commands() {
		names = append(names, Names(child)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
