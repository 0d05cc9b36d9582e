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

const variablePrefix = "MICEBATCH_"

// These flags come from the command line alone: no profile may start a program.
var commandLineOnly = []string{"help", "version", "peer"}

// An unset shell variable must not quietly turn one of these checks or filters off.
var neverEmpty = []string{
	"sign-key", "public-key", "cert-key", "digest", "url", "source", "manifest", "src-manifest", "files-from", "include", "exclude", "last",
}

// The annotation of a flag that a variable or the profile has set.
const originKey = "micebatch-origin"

// Layer fills the flags that were not given from their variables, and then
// from the profiles, the last one first. A flag's Changed still says that it was typed.
func (g *Global) Layer(command *cobra.Command, warnf func(format string, args ...any)) (err error) {
	flags, known := command.Flags(), Names(command.Root())
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != profileFlag && !slices.Contains(commandLineOnly, flag.Name) {
			err = errors.Join(err, fromVariable(flag, warnf))
		}
	})
	loaded, loadErr := g.loadProfiles(known, warnf)
	g.Rules, err = joinRules(loaded), errors.Join(err, loadErr)
	for _, profile := range slices.Backward(loaded) {
		flags.VisitAll(func(flag *pflag.Flag) { err = errors.Join(err, fromProfile(flag, profile, warnf)) })
	}
	flags.VisitAll(expandHome)
	warnOfUnknownVariables(known, warnf)
	return err
}

func variableOf(flag string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// valuesIn returns a variable's lines. An env file saved on Windows leaves a CR at the end of each.
func valuesIn(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
}

func fromVariable(flag *pflag.Flag, warnf func(format string, args ...any)) error {
	origin, given := "--"+flag.Name, flag.Changed
	lines := []string{flag.Value.String()}
	if !given {
		var text string
		origin = variableOf(flag.Name)
		text, given = os.LookupEnv(origin)
		lines = valuesIn(text)
	}
	isEmpty := strings.TrimSpace(strings.Join(lines, "")) == ""
	switch {
	case !given:
	case isEmpty && slices.Contains(neverEmpty, flag.Name):
		return fmt.Errorf("%s is empty; give it a value, or leave it out", origin)
	case isEmpty && (!flag.Changed || flag.Value.Type() == "string" && flag.Name != "cache-control"):
		warnf("%s is empty, so it has no effect", origin)
	case !flag.Changed:
		return setFlag(flag, lines, origin)
	}
	return nil
}

func fromProfile(flag *pflag.Flag, profile profiles.Profile, warnf func(format string, args ...any)) error {
	values, found := profile.Settings[flag.Name]
	origin := fmt.Sprintf("%s in the profile %s", flag.Name, profile.Name)
	switch list, isList := flag.Value.(pflag.SliceValue); {
	case !found:
	case flag.Changed || flag.Annotations[originKey] != nil:
		if !isList {
			break
		}
		if lost := slices.DeleteFunc(slices.Clone(values), func(value string) bool { return slices.Contains(list.GetSlice(), value) }); len(lost) > 0 {
			warnf("%s replaces %s, so these no longer apply: %s", originOf(flag), origin, strings.Join(lost, ", "))
		}
	case len(values) == 0 && flag.Name == "include":
		warnf("%s is an empty list, so every key is selected", origin)
		annotate(flag, originKey, origin)
	case len(values) > 0 && slices.Contains(neverEmpty, flag.Name) && strings.TrimSpace(strings.Join(values, "")) == "":
		return fmt.Errorf("%s is empty; give it a value, or leave it out", origin)
	default:
		return setFlag(flag, values, origin)
	}
	return nil
}

// originOf names the flag, variable or profile that gave a flag its value.
func originOf(flag *pflag.Flag) string {
	if origin := flag.Annotations[originKey]; origin != nil {
		return origin[0]
	}
	return "--" + flag.Name
}

func setFlag(flag *pflag.Flag, values []string, origin string) error {
	if _, isList := flag.Value.(pflag.SliceValue); !isList && len(values) != 1 {
		return fmt.Errorf("%s takes one value, not %d", origin, len(values))
	}
	annotate(flag, originKey, origin)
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

func annotate(flag *pflag.Flag, key, value string) {
	if flag.Annotations == nil {
		flag.Annotations = map[string][]string{}
	}
	flag.Annotations[key] = []string{value}
}

// Names returns the keys that a profile may have: the flags of any command.
func Names(command *cobra.Command) []string {
	var names []string
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Name != profileFlag && !slices.Contains(commandLineOnly, flag.Name) {
			names = append(names, flag.Name)
		}
	})
	for _, child := range command.Commands() {
		names = append(names, Names(child)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
