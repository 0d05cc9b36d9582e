package sxg_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"testing"
	"time"

	"golang.org/x/crypto/ocsp"

	"github.com/micebatch/micebatch/sxg"
)

// An authority is a root with any kind of key.
type authority struct {
	*x509.Certificate
	key crypto.Signer
}

func infallible[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newAuthority(name string, key crypto.Signer) authority {
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, BasicConstraintsValid: true, PublicKey: key.Public()}
	return authority{authority{template, key}.issue(template), key}
}

func (a authority) issue(template *x509.Certificate) *x509.Certificate {
	return infallible(x509.ParseCertificate(infallible(x509.CreateCertificate(rand.Reader, template, a.Certificate, template.PublicKey, a.key))))
}

func (a authority) issueLeaf() *x509.Certificate {
	return a.issue(&x509.Certificate{
		SerialNumber: big.NewInt(1), DNSNames: leaf.DNSNames, NotBefore: leaf.NotBefore, NotAfter: leaf.NotAfter,
		PublicKey: leaf.PublicKey, ExtraExtensions: leaf.Extensions[len(leaf.Extensions)-1:],
	})
}

// answers vouches for serial number 1 in each way that an authority can.
func (a authority) answers() map[string][]byte {
	responder := a.issue(&x509.Certificate{PublicKey: leaf.PublicKey, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageOCSPSigning}})
	vouch := func(signer authority, sent *x509.Certificate) []byte {
		template := ocsp.Response{SerialNumber: big.NewInt(1), ThisUpdate: time.Now().Add(-time.Hour), NextUpdate: time.Now().Add(day), Certificate: sent}
		return infallible(ocsp.CreateResponse(a.Certificate, signer.Certificate, template, signer.key))
	}
	return map[string][]byte{"bare": vouch(a, nil), "with the root": vouch(a, a.Certificate), "delegated": vouch(authority{responder, leaf.Key}, responder)}
}

func TestALoneLeafTakesOnlyItsIssuersAnswer(t *testing.T) {
	onCurve := func(curve elliptic.Curve) func() crypto.Signer {
		return func() crypto.Signer { return infallible(ecdsa.GenerateKey(curve, rand.Reader)) }
	}
	for kind, newKey := range map[string]func() crypto.Signer{
		"P-256": onCurve(elliptic.P256()), "P-384": onCurve(elliptic.P384()), "P-521": onCurve(elliptic.P521()),
		"RSA": func() crypto.Signer { return infallible(rsa.GenerateKey(rand.Reader, 1024)) },
	} {
		ours := newAuthority("Root", newKey())
		check := func(answer []byte) error {
			_, err := sxg.Chain{Certificates: []*x509.Certificate{ours.issueLeaf()}, OCSP: answer}.Check("example.com", time.Now())
			return err
		}
		for form, answer := range ours.answers() {
			if err := check(answer); err != nil {
				t.Errorf("%s, %s: %v", kind, form, err)
			}
		}
		for _, answer := range newAuthority("Another root", newKey()).answers() {
			wantError(t, check(answer), sxg.ErrRefused, `same serial number but is not from "CN=Root"`)
		}
		for form, answer := range newAuthority("Root", newKey()).answers() {
			if kind != "RSA" || form != "bare" { // nothing in that one tells the two roots apart
				wantError(t, check(answer), sxg.ErrRefused, "not signed by")
			}
		}
	}
}

// Whatever is done to a stranger's answer, it does not come to pass for the issuer's.
func FuzzOCSP(f *testing.F) {
	lone := newAuthority("Root", infallible(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))).issueLeaf()
	for _, answer := range newAuthority("Root", root.Key).answers() {
		f.Add(answer, lone.Signature)
	}
	f.Fuzz(func(t *testing.T, answer, signature []byte) {
		_, err := sxg.Chain{Certificates: []*x509.Certificate{lone}, OCSP: answer}.Check("example.com", time.Now())
		if !errors.Is(err, sxg.ErrRefused) {
			t.Fatalf("got %v", err)
		}
		damaged := *lone
		damaged.Signature = signature
		_, _ = sxg.Chain{Certificates: []*x509.Certificate{&damaged}, OCSP: answer}.Check("example.com", time.Now()) // it must not panic
	})
}
