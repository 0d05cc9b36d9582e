package testkit

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"time"

	"golang.org/x/crypto/ocsp"
)

// An Identity is a certificate and its key.
type Identity struct {
	*x509.Certificate
	Key *ecdsa.PrivateKey
}

// NewAuthority makes a root that can issue certificates for signed exchanges.
func NewAuthority() Identity {
	return Identity{}.Issue("Test root", func(c *x509.Certificate) {
		c.IsCA, c.BasicConstraintsValid, c.ExtraExtensions, c.DNSNames, c.KeyUsage = true, true, nil, nil, x509.KeyUsageCertSign|x509.KeyUsageDigitalSignature
	})
}

// Issue makes a certificate that may sign the host's exchanges, from a day ago
// and for 90 days, unless an edit says otherwise.
func (id Identity) Issue(host string, edits ...func(*x509.Certificate)) Identity {
	key, start := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), time.Now().Add(-24*time.Hour)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: host}, DNSNames: []string{host}, NotBefore: start, NotAfter: start.Add(90 * 24 * time.Hour), PublicKey: key.Public(),
		ExtraExtensions: []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 1, 22}, Value: []byte{5, 0}}},
	}
	for _, edit := range edits {
		edit(template)
	}
	if id.Certificate == nil {
		id = Identity{template, key}
	}
	der := must(x509.CreateCertificate(rand.Reader, template, id.Certificate, template.PublicKey, id.Key))
	return Identity{must(x509.ParseCertificate(der)), key}
}

// Vouch makes an OCSP answer that the certificate is good, from an hour ago and
// for six days, unless an edit says otherwise.
func (id Identity) Vouch(leaf Identity, edits ...func(*ocsp.Response)) []byte {
	start := time.Now().Add(-time.Hour)
	template := ocsp.Response{Status: ocsp.Good, SerialNumber: leaf.SerialNumber, ThisUpdate: start, NextUpdate: start.Add(6 * 24 * time.Hour)}
	for _, edit := range edits {
		edit(&template)
	}
	return must(ocsp.CreateResponse(id.Certificate, id.Certificate, template, id.Key))
}

// PEM returns the certificate's file and the key's.
func (id Identity) PEM() (certificate, key string) {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: id.Raw})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(id.Key))}))
}

// must is for calls that fail only if the test itself is wrong.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
