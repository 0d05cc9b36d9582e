package sxg

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/fxamacker/cbor/v2"
)

// A Chain is what a browser fetches to check a signature.
type Chain struct {
	// Certificates starts with the signer's. Each is followed by its issuer's.
	Certificates []*x509.Certificate
	// OCSP is the issuer's recent word, in DER, that the first is not revoked.
	OCSP []byte
}

// Encode returns the chain's file.
func (c Chain) Encode() []byte {
	items := []cbor.RawMessage{encodeCanonical(chainMagic)}
	for i, certificate := range c.Certificates {
		fields := map[string][]byte{"cert": certificate.Raw}
		if i == 0 && len(c.OCSP) > 0 {
			fields["ocsp"] = c.OCSP
		}
		items = append(items, encodeCanonical(fields))
	}
	return encodeCanonical(items)
}

// ParseChain reads a chain's file. It checks only the format.
func ParseChain(file []byte) (Chain, error) {
	if Sniff(file) != ChainContentType {
		return Chain{}, malformed("it does not start as a certificate chain file does")
	}
	items, err := decodeCanonical[[]cbor.RawMessage](file)
	if err != nil {
		return Chain{}, malformed("%w", err)
	}
	if len(items) < 2 {
		return Chain{}, malformed("the chain has no certificate")
	}
	var c Chain
	for i, item := range items[1:] {
		if err := c.add(item); err != nil {
			return Chain{}, malformed("certificate %d: %w", i+1, err)
		}
	}
	return c, nil
}

func (c *Chain) add(item []byte) error {
	fields, err := decodeCanonical[map[string]cbor.RawMessage](item)
	if err != nil {
		return err
	}
	der, err := decodeCanonical[[]byte](fields["cert"])
	if err != nil {
		return fmt.Errorf("its cert is missing or damaged: %w", err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return err
	}
	if answer, found := fields["ocsp"]; found && len(c.Certificates) > 0 {
		return errors.New("only the first may have an OCSP answer")
	} else if found {
		c.OCSP, err = decodeCanonical[[]byte](answer)
	}
	c.Certificates = append(c.Certificates, certificate)
	return err
}

const dataPrefix = "data:" + ChainContentType + ";base64,"

func (c Chain) dataURL() string { return dataPrefix + base64.StdEncoding.EncodeToString(c.Encode()) }

// InlineChain returns the chain in CertURL, and false if it holds no sound one.
func (s Signature) InlineChain() (Chain, bool) {
	text, found := strings.CutPrefix(s.CertURL, dataPrefix)
	file, err := base64.StdEncoding.DecodeString(text)
	if !found || err != nil {
		return Chain{}, false
	}
	chain, err := ParseChain(file)
	return chain, err == nil
}
