package cli

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/certcomp"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
)

// A chainCompressor is one run of certs compress.
type chainCompressor struct {
	batchFlags
	console    *report.Console
	algorithms []certcomp.Algorithm
	bare       bool
	report     chainReport
}

func certsCompressCommand(console *report.Console) *cobra.Command {
	c, names := &chainCompressor{console: console}, []string{"zlib", "brotli", "zstd"}
	command := &cobra.Command{
		Use:   "compress SRC DST",
		Short: "Compress the chains in a file, folder, object or prefix",
		Long: `For each chain KEY, in PEM or DER, write KEY.zlib, KEY.brotli and KEY.zstd to the
folder or prefix DST. Each is the body of a CompressedCertificate message, and is
checked before it is written. Private keys and files with no certificate are left out.`,
		Example: `  micebatch certs compress fullchain.pem .
  micebatch certs compress --follow-symlinks --include '**/fullchain.pem' /etc/letsencrypt/live out
  micebatch certs compress --algorithm brotli,zstd --bare s3://pki/chains s3://cdn/certs`,
		Args: arguments("SRC", "DST"),
		RunE: func(command *cobra.Command, args []string) error {
			src, dst, err := location.ParsePair(args)
			if err != nil {
				return err
			}
			if c.algorithms, err = parseAlgorithms(names); err != nil {
				return settings.Usagef("--algorithm: %w", err)
			}
			frame := report.Batch{Command: "certs compress", Verb: "compressed", List: "chains"}
			return c.run(command.Context(), console, frame, []location.Location{src, dst}, func(options engine.Options, opener location.Opener) (engine.Summary, error) {
				return c.compressAll(options, opener, src, dst)
			})
		},
	}
	flags := settings.For(command, console.Warnf)
	flags.StringSliceVar(&names, "algorithm", names, "the `algorithms` to write, with commas between them")
	flags.BoolVar(&c.bare, "bare", false, "write the stream alone, as OpenSSL's SSL_CTX_set1_compressed_cert takes it")
	c.batchFlags = defineBatch(flags)
	flags.Writing(c.stores)
	return command
}

func parseAlgorithms(names []string) ([]certcomp.Algorithm, error) {
	if len(names) == 0 {
		return nil, errors.New("name at least one of zlib, brotli and zstd")
	}
	algorithms := make([]certcomp.Algorithm, len(names))
	for i, name := range names {
		var err error
		if algorithms[i], err = certcomp.ParseAlgorithm(strings.TrimSpace(name)); err != nil {
			return nil, err
		}
	}
	slices.Sort(algorithms)
	return slices.Compact(algorithms), nil
}

func (c *chainCompressor) compressAll(options engine.Options, opener location.Opener, src, dst location.Location) (summary engine.Summary, err error) {
	job := engine.ConvertJob{Options: options, MaxSize: maxChainFile, Protect: opener.Protected()}
	var lone string
	if job.Source, lone, err = opener.Source(src); err != nil {
		return summary, err
	}
	if job.Selection, err = c.selection.Of(opener.Context, job.Source, lone); err != nil {
		return summary, err
	}
	if job.Output, err = opener.Store(dst, false); err != nil {
		return summary, err
	}
	job.Convert = func(key string, file []byte) ([]engine.Converted, error) {
		outputs, err := c.compress(key, file)
		if lone == "" && errors.Is(err, certcomp.ErrNoCertificate) {
			c.report.expect(chainRow{Key: key})
			return nil, nil
		}
		return outputs, err
	}
	job.Report = func(event engine.Event) { options.Report(c.report.observe(event)) }
	summary, err = engine.Convert(opener.Context, job)
	switch {
	case err != nil || summary.Done > 0 || summary.Failed > 0:
	case lone != "" && summary.Ignored > 0:
		err = fmt.Errorf("%s is over the limit of %d bytes for a chain's file", src, maxChainFile)
	default:
		c.console.Warnf("found no certificate in %s", src)
	}
	return summary, errors.Join(err, printChains(c.console, c.report.done, c.algorithms))
}

func (c *chainCompressor) compress(key string, file []byte) ([]engine.Converted, error) {
	chain, err := certcomp.ReadChain(file)
	if err != nil {
		return nil, err
	}
	if problem := misorder(chain); problem != "" {
		c.console.Warnf("%s: %s", key, problem)
	}
	body, err := certcomp.MarshalCertificate(chain)
	if err != nil {
		return nil, err
	}
	if len(body) > maxChainLength {
		return nil, fmt.Errorf("its %d certificates take %d bytes, over the limit of %d for one chain", len(chain), len(body), maxChainLength)
	}
	row := chainRow{Key: key, Certificates: len(chain), UncompressedLength: len(body), Saved: map[string]int{}}
	var outputs []engine.Converted
	for _, algorithm := range c.algorithms {
		message, err := certcomp.Compress(algorithm, body)
		if err != nil {
			return nil, err
		}
		data, err := message.Marshal()
		if err != nil {
			return nil, err
		}
		if row.Saved[algorithm.String()] = len(body) - len(data); c.bare {
			data = message.Stream
		}
		outputs = append(outputs, engine.Converted{Key: key + "." + algorithm.String(), Data: data})
	}
	c.report.expect(row)
	return outputs, nil
}

// misorder says what is wrong with a chain's order. A client takes the first
// certificate for the server's own.
func misorder(chain [][]byte) string {
	first, err := x509.ParseCertificate(chain[0])
	if err != nil {
		return ""
	}
	for _, der := range chain[1:] {
		if later, err := x509.ParseCertificate(der); err == nil && (first.IsCA && !later.IsCA || !later.Equal(first) && later.CheckSignatureFrom(first) == nil) {
			return "the first certificate is a CA's; clients need the server's own first, and then its issuers in order"
		}
	}
	return ""
}
