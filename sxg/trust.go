package sxg

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/ocsp"
)

var canSignExchanges = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 1, 22}

// Check returns when the chain stops being good for the host's exchanges, or why
// it is not good now. It leaves out what [Exchange.Verify] does.
func (c Chain) Check(host string, now time.Time) (until time.Time, err error) {
	if len(c.Certificates) == 0 {
		return until, refused("the chain has no certificate")
	}
	leaf := c.Certificates[0]
	if err = checkLeaf(leaf, host, now); err == nil {
		until, err = c.checkOCSP(now)
	}
	if err != nil {
		return time.Time{}, refused("%w", err)
	}
	return earlier(until, leaf.NotAfter), nil
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func checkLeaf(leaf *x509.Certificate, host string, now time.Time) error {
	key, isECDSA := leaf.PublicKey.(*ecdsa.PublicKey)
	canSign := slices.ContainsFunc(leaf.Extensions, func(e pkix.Extension) bool {
		return e.Id.Equal(canSignExchanges) && bytes.Equal(e.Value, asn1.NullBytes)
	})
	switch lifetime := leaf.NotAfter.Sub(leaf.NotBefore); {
	case !isECDSA || key.Curve != elliptic.P256():
		return errors.New("the certificate's key is not a P-256 key")
	case !canSign && leaf.IsCA:
		return errors.New("the first certificate is an authority's, without the CanSignHttpExchanges extension; put the site's own first")
	case !canSign:
		return errors.New("the certificate lacks the CanSignHttpExchanges extension; a TLS certificate cannot sign exchanges")
	case lifetime > maxCertificateLifetime:
		return fmt.Errorf("the certificate is valid from %s to %s, which is over 90 days", stamp(leaf.NotBefore), stamp(leaf.NotAfter))
	case now.Before(leaf.NotBefore):
		return fmt.Errorf("the certificate is not valid before %s", stamp(leaf.NotBefore))
	case now.After(leaf.NotAfter):
		return fmt.Errorf("the certificate expired at %s", stamp(leaf.NotAfter))
	}
	if err := leaf.VerifyHostname(host); err != nil {
		return fmt.Errorf("the certificate is not for the host %s: %w", host, err)
	}
	return nil
}

func (c Chain) checkOCSP(now time.Time) (until time.Time, err error) {
	if len(c.OCSP) == 0 {
		return until, errors.New("the certificate has no OCSP answer")
	}
	answer, err := ocsp.ParseResponseForCert(c.OCSP, c.Certificates[0], nil)
	switch {
	case errors.As(err, new(asn1.StructuralError)), errors.As(err, new(asn1.SyntaxError)):
		return until, errors.New("the OCSP answer is cut short, or is not in DER form, as openssl ocsp -respout writes it")
	case err != nil:
		return until, fmt.Errorf("the OCSP answer is damaged, or is for another certificate: %w", err)
	case !namesIssuer(answer, c.Certificates[0]):
		return until, fmt.Errorf("the OCSP answer is for another certificate, which has the same serial number but is not from %q", c.Certificates[0].Issuer)
	case !c.issuerSigned(answer):
		return until, errors.New("the OCSP answer was not signed by the certificate's issuer, or by a responder that it appointed")
	case answer.Status == ocsp.Revoked:
		return until, fmt.Errorf("the OCSP answer says that the certificate was revoked at %s", stamp(answer.RevokedAt))
	case answer.Status != ocsp.Good:
		return until, errors.New("the OCSP answer says that the issuer does not know the certificate")
	case now.Before(answer.ThisUpdate):
		return until, fmt.Errorf("the OCSP answer is not valid before %s; check this machine's clock", stamp(answer.ThisUpdate))
	case answer.NextUpdate.IsZero():
		return until, errors.New("the OCSP answer has no end (nextUpdate), and may last 7 days at most")
	case !now.Before(answer.NextUpdate):
		return until, fmt.Errorf("the OCSP answer is stale: it expired at %s; fetch a new one", stamp(answer.NextUpdate))
	case answer.NextUpdate.Sub(answer.ThisUpdate) > MaxLifetime:
		return until, fmt.Errorf("the OCSP answer lasts from %s to %s, which is over 7 days", stamp(answer.ThisUpdate), stamp(answer.NextUpdate))
	}
	return answer.NextUpdate, nil
}
