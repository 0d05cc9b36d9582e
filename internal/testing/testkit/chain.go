package testkit

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"testing"
	"time"
)

// A Chain is a server's certificate and the root that signed it.
type Chain struct {
	DER [][]byte
	PEM string
	Key *ecdsa.PrivateKey // the server's
}

// NewChain makes a chain that is valid now for the host.
func NewChain(t testing.TB, host string) Chain {
	t.Helper()
	var chain Chain
	var issuer *x509.Certificate
	for _, name := range []string{"Test root", host} {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			t.Fatal(err)
		}
		template := &x509.Certificate{
			Subject:   pkix.Name{CommonName: name, Organization: []string{"micebatch tests"}},
			NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
			DNSNames: []string{host}, IsCA: issuer == nil, BasicConstraintsValid: true,
		}
		if issuer == nil {
			issuer, chain.Key = template, key
		}
		der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), chain.Key)
		if err != nil {
			t.Fatal(err)
		}
		if issuer, err = x509.ParseCertificate(der); err != nil {
			t.Fatal(err)
		}
		text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
		chain = Chain{append([][]byte{der}, chain.DER...), string(text) + chain.PEM, key}
	}
	return chain
}
