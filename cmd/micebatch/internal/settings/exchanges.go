package settings

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/micebatch/micebatch/certcomp"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/keyfile"
	"github.com/micebatch/micebatch/internal/textfile"
	"github.com/micebatch/micebatch/sxg"
)

const maxCertificateFile = 256 << 10

// Signing is for the command that writes signed exchanges.
func (f *Flags) Signing() *sxg.Config {
	config := &sxg.Config{Lifetime: sxg.MaxLifetime}
	site := f.String("base-url", "", "the https `URL` at which the site's root is published")
	chain := f.String("cert", "", "the `file` with the certificate that may sign exchanges, and its issuers")
	key(f, &config.Key, "cert-key", "the PEM `file` with that certificate's P-256 key", keyfile.ReadPrivate)
	answer := f.String("ocsp", "", "the `file` with a fresh OCSP answer for that certificate, in DER")
	certURL := f.String("cert-url", "", "the https `URL` at which you will publish the chain's file")
	inline := f.Bool("inline-cert", false, "put the chain into each exchange instead")
	f.Var((*lifetime)(&config.Lifetime), "expire", "how long a signature lasts")
	f.then(func() (err error) {
		for _, name := range []string{"base-url", "cert", "cert-key", "ocsp"} {
			if f.Lookup(name).Value.String() == "" {
				return fmt.Errorf("--%s is missing; signing needs --base-url, --cert, --cert-key and --ocsp", name)
			}
		}
		switch {
		case *inline == (*certURL != ""):
			return errors.New("give either --cert-url or --inline-cert, so that browsers find the certificate")
		case !*inline && !strings.HasPrefix(strings.ToLower(*certURL), "https://"):
			return fmt.Errorf("--cert-url must start with https://, unlike %.200q", *certURL)
		}
		config.Site, config.CertURL = *site, *certURL
		if config.Chain.Certificates, err = readCertificates(*chain); err != nil {
			return fmt.Errorf("--cert: %q: %w", *chain, err)
		}
		if config.Chain.OCSP, err = textfile.ReadFile(*answer, maxCertificateFile); err != nil {
			return fmt.Errorf("--ocsp: %q: %w", *answer, err)
		}
		_, err = sxg.NewSigner(*config)
		return err
	})
	return config
}

func readCertificates(path string) (certificates []*x509.Certificate, err error) {
	file, err := textfile.ReadFile(path, maxCertificateFile)
	if err != nil {
		return nil, err
	}
	chain, err := certcomp.ReadChain(file)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificates(slices.Concat(chain...))
}

// A lifetime is a duration that cannot be zero.
type lifetime time.Duration

func (*lifetime) Type() string { return "duration" }

func (l *lifetime) String() string { return (*duration)(l).String() }

func (l *lifetime) Set(text string) error {
	if (*duration)(l).Set(text) != nil || *l == 0 {
		return errors.New("write a time of up to 7 days, such as 7d or 36h")
	}
	return nil
}
