// Package settings turns flags, variables, the profile and defaults into plain values.
//
// A command asks its [Flags] for each group of settings that it needs. What it gets
// is filled in and checked by the time that the command runs.
package settings

import (
	"context"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/profiles"
)

// Flags defines one command's flags.
type Flags struct {
	*pflag.FlagSet
	warnf  func(format string, args ...any)
	checks []func(context.Context) error
}

// For takes over a command's PreRunE. Whatever that refuses is wrong usage.
func For(command *cobra.Command, warnf func(format string, args ...any)) *Flags {
	f := &Flags{FlagSet: command.Flags(), warnf: warnf}
	f.SortFlags = false
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		for _, check := range f.checks {
			if err := check(command.Context()); err != nil {
				return err
			}
		}
		return nil
	}
	return f
}

// then runs check once all flags have their values.
func (f *Flags) then(check func() error) {
	f.checks = append(f.checks, func(context.Context) error { return check() })
}

// header defines a flag whose value goes into a header.
func (f *Flags) header(value *string, name, usage string) {
	f.StringVar(value, name, "", usage)
	f.then(func() error {
		if len(*value) > 1024 || strings.ContainsFunc(*value, func(r rune) bool { return r < ' ' || r >= unicode.MaxASCII }) {
			return fmt.Errorf("--%s goes into a header, so it must be printable ASCII, and is limited to 1024 bytes", name)
		}
		return nil
	})
}

// Global holds the flags of every command.
type Global struct {
	JSON, Quiet, Verbose bool
	CPUProfile           string
	Rules                []profiles.Rule // those of all profiles
	profiles             []string
}

// Define adds the flags to the root command's persistent ones.
func (g *Global) Define(flags *pflag.FlagSet) {
	flags.BoolVar(&g.JSON, "json", false, "print the result as JSON")
	flags.BoolVarP(&g.Quiet, "quiet", "q", false, "print only results, errors and warnings about secrets")
	flags.BoolVarP(&g.Verbose, "verbose", "v", false, "print a line for each object")
	flags.StringArrayVar(&g.profiles, "profile", nil, "take settings from a built-in profile, such as site, or a TOML `file`; may be repeated")
	flags.StringVar(&g.CPUProfile, "cpuprofile", "", "write a CPU profile for go tool pprof to this `file`")
}

// A UsageError means that the command was given wrongly.
type UsageError struct{ error }

// Usagef formats a UsageError.
func Usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }
