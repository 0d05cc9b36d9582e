package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
)

type versionInfo struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func currentVersion(version string) versionInfo {
	module := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	return versionInfo{cmp.Or(version, module, "(devel)"), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
}

func versionCommand(console *report.Console, version string) *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Example: `  micebatch version
  micebatch version --json`,
		Args: arguments(),
		RunE: func(*cobra.Command, []string) error {
			v := currentVersion(version)
			if console.JSON {
				return report.PrintJSON(v)
			}
			_, err := fmt.Printf("micebatch %s (%s, %s)\n", v.Version, v.Go, v.Platform)
			return err
		},
	}
}
