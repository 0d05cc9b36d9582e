// Manuals writes the program's man pages and completions below a folder, or its
// reference page. It is a program of its own to keep cobra/doc out of users' builds.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cli"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("the form is: manuals VERSION FOLDER, or manuals reference FILE")
	}
	var err error
	if root := cli.Root(os.Args[1], new(report.Console)); os.Args[1] == "reference" {
		err = os.WriteFile(os.Args[2], []byte(reference(root)), 0o644)
	} else {
		err = writeManuals(root, os.Args[2])
	}
	if err != nil {
		log.Fatal(err)
	}
}

func writeManuals(root *cobra.Command, folder string) error {
	completions, man := filepath.Join(folder, "completions"), filepath.Join(folder, "man")
	root.InitDefaultVersionFlag()
	return errors.Join(
		os.MkdirAll(completions, 0o755),
		root.GenBashCompletionFileV2(filepath.Join(completions, "micebatch.bash"), true),
		root.GenZshCompletionFile(filepath.Join(completions, "_micebatch")),
		root.GenFishCompletionFile(filepath.Join(completions, "micebatch.fish"), true),
		root.GenPowerShellCompletionFileWithDesc(filepath.Join(completions, "micebatch.ps1")),
		os.MkdirAll(man, 0o755),
		writeManPages(root, man),
	)
}
