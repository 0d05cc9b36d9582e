package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/profiles"
)

type jsonProfile struct {
	Name     string              `json:"name"`
	Summary  string              `json:"summary"`
	Text     string              `json:"text"`
	Settings map[string][]string `json:"settings"`
	Rules    []jsonRule          `json:"rules,omitempty"`
}

type jsonRule struct {
	Match    string            `json:"match"`
	Headers  map[string]string `json:"headers,omitempty"`
	Compress string            `json:"compress,omitempty"`
}

func profileAsJSON(profile profiles.Profile) jsonProfile {
	out := jsonProfile{Name: profile.Name, Summary: profile.Summary, Text: profile.Text, Settings: profile.Settings}
	for _, rule := range profile.Rules {
		out.Rules = append(out.Rules, jsonRule(rule))
	}
	return out
}

func profilesCommand(console *report.Console) *cobra.Command {
	return &cobra.Command{
		Use:   "profiles [NAME|FILE]",
		Short: "List the built-in profiles, or print one",
		Long: `A profile is a TOML file of flag values, for --profile. With no argument, list the
built-in ones. With a name or a file, check its keys and print it.`,
		Example: `  micebatch profiles
  micebatch profiles nightly >mine.toml
  micebatch encode --profile mine.toml site out`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			known := settings.Names(command.Root())
			if len(args) == 0 {
				return listProfiles(known, console.JSON)
			}
			profile, err := profiles.Load(args[0], known)
			switch {
			case err != nil:
				return settings.Usagef("%w", err)
			case console.JSON:
				return report.PrintJSON(profileAsJSON(profile))
			}
			_, err = fmt.Print(profile.Text)
			return err
		},
	}
}

func listProfiles(known []string, asJSON bool) error {
	var list []jsonProfile
	var table string
	for _, name := range profiles.Names() {
		profile, err := profiles.Load(name, known)
		if err != nil {
			return err
		}
		list = append(list, profileAsJSON(profile))
		table += fmt.Sprintf("%-9s%s\n", name, profile.Summary)
	}
	if asJSON {
		return report.PrintJSON(list)
	}
	_, err := fmt.Print(table)
	return err
}
