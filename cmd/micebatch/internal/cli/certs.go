package cli

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/certcomp"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
)

const (
	// Common TLS clients refuse a Certificate message well below this length.
	maxChainLength = 1 << 20
	// That chain in PEM and UTF-16 fits.
	maxChainFile = 4 << 20
)

func certsCommand(console *report.Console) *cobra.Command {
	command := &cobra.Command{
		Use:   "certs",
		Short: "Precompress TLS certificate chains (RFC 8879)",
		Example: `  micebatch certs compress chains out
  micebatch certs decompress out/chain.pem.brotli`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	command.AddCommand(certsCompressCommand(console), certsDecompressCommand(console))
	return command
}

func certsDecompressCommand(console *report.Console) *cobra.Command {
	var stores *settings.Stores
	var flags *settings.Flags
	command := &cobra.Command{
		Use:   "decompress FILE",
		Short: "Print a compressed chain as PEM",
		Long: `Print the chain in a CompressedCertificate message as PEM. FILE is a file, an S3
object or -, and must not have been written with --bare.`,
		Example: `  micebatch certs decompress out/chain.pem.brotli
  micebatch certs decompress s3://cdn/certs/chain.pem.zstd | openssl x509 -noout -dates`,
		Args: arguments("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			src, err := location.Parse(args[0], location.Source)
			if err != nil {
				return err
			}
			checkReach(flags, console, src)
			ctx, frame := command.Context(), report.Batch{Command: "certs decompress", Verb: "decompressed", Terse: true, List: "certificates"}
			return console.Run(ctx, frame, engine.Options{}, func(options engine.Options) (engine.Summary, error) {
				input, err := newOpener(ctx, console, stores).Input(src)
				if err != nil {
					return engine.Summary{}, err
				}
				return engine.Read(ctx, options, input, func(file io.Reader) (int64, error) { return printChain(console, file) })
			})
		},
	}
	flags = settings.For(command, console.Warnf)
	stores = flags.Stores()
	return command
}

func printChain(console *report.Console, file io.Reader) (written int64, err error) {
	data, err := io.ReadAll(io.LimitReader(file, maxChainFile+1))
	if err != nil {
		return 0, err
	}
	chain, err := decompressChain(data)
	if err != nil {
		return 0, err
	}
	for _, der := range chain {
		text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
		if console.JSON {
			err = report.List(console, string(text), "")
		} else {
			_, err = os.Stdout.Write(text)
		}
		if err != nil {
			return written, err
		}
		written += int64(len(text))
	}
	return written, nil
}

func decompressChain(data []byte) ([][]byte, error) {
	if len(data) > maxChainFile {
		return nil, fmt.Errorf("it is over the limit of %d bytes for a compressed chain", maxChainFile)
	}
	message, err := certcomp.ParseMessage(data)
	if err != nil {
		return nil, fmt.Errorf("%w; give a whole file that certs compress wrote without --bare", err)
	}
	body, err := message.Decompress(certcomp.Algorithms(), maxChainLength)
	if errors.Is(err, certcomp.ErrNotOffered) {
		return nil, fmt.Errorf("it uses %s, which is not zlib, brotli or zstd", message.Algorithm)
	} else if err != nil {
		return nil, err
	}
	chain, err := certcomp.ParseCertificate(body)
	if err == nil && len(chain) == 0 {
		err = errors.New("its list of certificates is empty")
	}
	return chain, err
}
