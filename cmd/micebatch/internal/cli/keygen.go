package cli

import (
	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/keyfile"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
)

type jsonKeyFiles struct {
	Private string `json:"private_key_file"`
	Public  string `json:"public_key_file"`
}

func keygenCommand(console *report.Console) *cobra.Command {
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
			file, err := location.Parse(args[0], location.Destination)
			if _, name := file.Split(); err != nil || file.IsS3() || file.IsStream() || name == "" {
				return settings.Usagef("FILE must name a local file, such as cdn.key")
			}
			if err := keyfile.Generate(file.Path); err != nil {
				return err
			}
			if console.JSON {
				return report.PrintJSON(jsonKeyFiles{file.Path, file.Path + ".pub"})
			}
			console.Infof("wrote the private key to %s, and the public key to %[1]s.pub", file)
			return nil
		},
	}
}
