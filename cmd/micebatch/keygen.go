package main

import (
	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/keyfile"
)

type jsonKeyFiles struct {
	Private string `json:"private_key_file"`
	Public  string `json:"public_key_file"`
}

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen FILE",
		Short: "Make a key for signing",
		Long: `Write a new P-256 key to FILE (PKCS #8 PEM, readable by you alone), and its public
key to FILE.pub. Neither file is ever overwritten.`,
		Example: `  micebatch keygen cdn.key
  micebatch encode --sign-key cdn.key site out
  micebatch verify --public-key cdn.key.pub out`,
		Args: arguments("FILE"),
		RunE: func(_ *cobra.Command, args []string) error {
			file, err := parseLocation(args[0], destinationSide)
			if _, name := file.split(); err != nil || file.isS3() || file.isStream() || name == "" {
				return usagef("FILE must name a local file, such as cdn.key")
			}
			if err := keyfile.Generate(file.path); err != nil {
				return err
			}
			if a.json {
				return printJSON(jsonKeyFiles{file.path, file.path + ".pub"})
			}
			a.console.infof("wrote the private key to %s, and the public key to %[1]s.pub", file)
			return nil
		},
	}
}
