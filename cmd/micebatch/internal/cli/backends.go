package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/mice"
)

type jsonBackend struct {
	Name      string `json:"name"`
	Available bool   `json:"available"`
	Selected  bool   `json:"selected"`
}

func backendsCommand(console *report.Console) *cobra.Command {
	var speed *settings.Speed
	command := &cobra.Command{
		Use:   "backends",
		Short: "List the hash backends, and say which this CPU would use",
		Example: `  micebatch backends
  micebatch backends --json`,
		Args: arguments(),
		RunE: func(*cobra.Command, []string) error {
			var list []jsonBackend
			for _, b := range mice.Backends() {
				list = append(list, jsonBackend{b.Name, b.Available, b.Name == speed.Pool.Backend()})
			}
			if console.JSON {
				return report.PrintJSON(list)
			}
			for _, b := range list {
				status := "not available on this CPU or in this build"
				if b.Selected {
					status = "available, selected"
				} else if b.Available {
					status = "available"
				}
				if _, err := fmt.Printf("%-10s%s\n", b.Name, status); err != nil {
					return err
				}
			}
			return nil
		},
	}
	speed = settings.For(command, console.Warnf).Backend()
	return command
}
