package settings

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/internal/nearest"
)

// Kubernetes sets such variables for a Service named micebatch.
var serviceVariable = regexp.MustCompile(`_PORT(_\d+_[A-Z_]+)?$|_SERVICE_(HOST|PORT)`)

func warnOfUnknownVariables(flags []string, warnf func(format string, args ...any)) {
	known := append(slices.Clone(flags), profileFlag)
	for _, pair := range os.Environ() {
		variable, _, _ := strings.Cut(pair, "=")
		name, isOurs := strings.CutPrefix(strings.ToUpper(strings.TrimPrefix(variable, "\ufeff")), variablePrefix)
		name = strings.ToLower(strings.ReplaceAll(name, "_", "-"))
		if !isOurs || slices.Contains(known, name) && variable == variableOf(name) || serviceVariable.MatchString(variable) {
			continue
		}
		if meant := nearest.To(name, known); meant != "" {
			warnf("the variable %s has no effect; did you mean %s?", variable, variableOf(meant))
		} else {
			warnf("the variable %s has no effect, since no flag has that name", variable)
		}
	}
}

// SuggestFlag adds the flag that was probably meant to an error of the flags' parser.
func SuggestFlag(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	var names []string
	command.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	// "-delete" is taken for a run of short flags.
	if meant := nearest.To(cmp.Or(unknown.GetSpecifiedShortnames(), unknown.GetSpecifiedName()), names); meant != "" {
		return fmt.Errorf("%w; did you mean --%s?", err, meant)
	}
	return err
}

// Given reports whether a flag was typed, or set by a variable or the profile.
func (f *Flags) Given(name string) bool {
	flag := f.Lookup(name)
	return flag != nil && (flag.Changed || flag.Annotations[originKey] != nil)
}

// Idle warns of those among some flags that were typed. A variable or a profile may
// serve other commands too, so those get no warning.
func (f *Flags) Idle(why string, names ...string) {
	for _, name := range names {
		if f.Changed(name) {
			f.warnf("--%s has no effect %s", name, why)
		}
	}
}

// A Reach says what a command's locations are.
type Reach struct {
	SourceInS3, DestinationInS3, Web bool
}

// The annotation of a flag that is about S3, which says for what.
const (
	s3Key     = "micebatch-s3"
	forAccess = "access"
	forWrites = "writes"
)

// markS3 annotates the flags that define adds.
func (f *Flags) markS3(use string, define func(*Flags)) {
	had := map[string]bool{}
	f.VisitAll(func(flag *pflag.Flag) { had[flag.Name] = true })
	define(f)
	f.VisitAll(func(flag *pflag.Flag) {
		if !had[flag.Name] {
			annotate(flag, s3Key, use)
		}
	})
}

// WarnOfIdleS3 warns of the typed flags that are about a store that the command does not reach.
func WarnOfIdleS3(flags *pflag.FlagSet, reach Reach, warnf func(format string, args ...any)) {
	flags.Visit(func(flag *pflag.Flag) {
		var missing string
		switch use := flag.Annotations[s3Key]; {
		case use == nil, reach.Web && slices.Contains([]string{"retries", "stall-timeout", "bwlimit"}, strings.TrimPrefix(flag.Name, "src-")):
		case strings.HasPrefix(flag.Name, "src-") && !reach.SourceInS3:
			missing = "source"
		case (strings.HasPrefix(flag.Name, "dst-") || use[0] == forWrites) && !reach.DestinationInS3:
			missing = "destination"
		case !reach.SourceInS3 && !reach.DestinationInS3:
			missing = "location"
		}
		if missing != "" {
			warnf("--%s has no effect, since this command has no %s in S3", flag.Name, missing)
		}
	})
}

// IdleForOneBody warns of the flags that choose among keys.
func (f *Flags) IdleForOneBody() {
	f.Idle("on one body", "include", "exclude", "exclude-litter", "files-from", "shard")
}
