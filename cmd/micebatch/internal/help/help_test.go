package help_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cli"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/help"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
)

func TestEachFlagIsShownOnceAndFewComeFirst(t *testing.T) {
	const few = 12
	idle := strings.Fields("json quiet verbose profile cpuprofile backend part-size")
	var check func(command *cobra.Command)
	check = func(command *cobra.Command) {
		shown, first := map[string]int{}, 0
		for _, group := range help.Groups(command) {
			group.Flags.VisitAll(func(flag *pflag.Flag) {
				shown[flag.Name]++
				if group.Title == help.OwnFlags {
					first++
				}
			})
		}
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if count := shown[flag.Name]; count > 1 || count == 0 && !flag.Hidden && !slices.Contains(idle, flag.Name) {
				t.Errorf("%s shows --%s %d times", command.CommandPath(), flag.Name, count)
			}
		})
		if first > few {
			t.Errorf("%s starts with %d flags; give some a subject in layout.go", command.CommandPath(), first)
		}
		for _, child := range command.Commands() {
			check(child)
		}
	}
	check(cli.Root("", new(report.Console)))
}
