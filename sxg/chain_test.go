package sxg_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"slices"
	"testing"
	"time"

	"golang.org/x/crypto/ocsp"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sxg"
)

const day = 24 * time.Hour

// byteString is CBOR for 256 to 65535 bytes.
func byteString(data []byte) string {
	return string(binary.BigEndian.AppendUint16([]byte{0x59}, uint16(len(data)))) + string(data)
}

func TestChainFile(t *testing.T) {
	answer := testkit.Bytes(1, 300)
	start, first, second := "\x67📜⛓", "\x64cert"+byteString(leaf.Raw), "\x64cert"+byteString(root.Raw)
	stapled := "\x64ocsp" + byteString(answer)
	want := "\x83" + start + "\xa2" + first + stapled + "\xa1" + second
	if got := chainOf(leaf, answer).Encode(); string(got) != want || sxg.Sniff(got[:sxg.SniffLength]) != sxg.ChainContentType {
		t.Errorf("got %q", got)
	}
	for _, file := range []string{want, "\x83" + start + "\xa3\x63sct\x41x" + first + stapled + "\xa1" + second} {
		got, err := sxg.ParseChain([]byte(file))
		if err != nil || !bytes.Equal(got.OCSP, answer) || !slices.EqualFunc(got.Certificates, chainOf(leaf, nil).Certificates, (*x509.Certificate).Equal) {
			t.Errorf("got %v, %v", got, err)
		}
	}
	for words, file := range map[string]string{
		"does not start as": "-----BEGIN CERTIFICATE-----",
		"EOF":               want[:100],
		"no certificate":    "\x81" + start,
		"cert is missing":   "\x82" + start + "\xa1" + stapled,
		"x509":              "\x82" + start + "\xa1\x64cert\x41x",
		"not canonical":     "\x82" + start + "\xa2" + stapled + first,
		"only the first":    "\x83" + start + "\xa1" + first + "\xa2" + second + stapled,
	} {
		_, err := sxg.ParseChain([]byte(file))
		wantError(t, err, sxg.ErrMalformed, words)
	}
}

func FuzzParseChain(f *testing.F) {
	f.Add(soundConfig().Chain.Encode())
	f.Fuzz(func(t *testing.T, file []byte) {
		chain, err := sxg.ParseChain(file)
		if err != nil {
			if !errors.Is(err, sxg.ErrMalformed) {
				t.Fatal(err)
			}
			return
		}
		_, _ = chain.Check("example.com", time.Now()) // it must not panic
		if again, err := sxg.ParseChain(chain.Encode()); err != nil || !bytes.Equal(again.Encode(), chain.Encode()) {
			t.Fatalf("it does not survive being written: %v", err)
		}
	})
}

func TestRefusedCertificates(t *testing.T) {
	p384, _ := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	for words, edit := range map[string]func(*x509.Certificate){
		"not a P-256 key":        func(c *x509.Certificate) { c.PublicKey = p384.Public() },
		"lacks the CanSign":      func(c *x509.Certificate) { c.ExtraExtensions = nil },
		"CanSignHttpExchanges":   func(c *x509.Certificate) { c.ExtraExtensions[0].Value = []byte{1, 1, 0} },
		"the site's own first":   func(c *x509.Certificate) { *c = *root.Certificate },
		"over 90 days":           func(c *x509.Certificate) { c.NotAfter = c.NotAfter.Add(time.Second) },
		"not valid before":       func(c *x509.Certificate) { c.NotBefore = time.Now().Add(day) },
		"certificate expired at": func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Hour) },
		"not for the host":       func(c *x509.Certificate) { c.DNSNames = []string{"www.example.com"} },
	} {
		bad := root.Issue("example.com", edit)
		_, err := chainOf(bad, root.Vouch(bad)).Check("example.com", time.Now())
		wantError(t, err, sxg.ErrRefused, words)
	}
}

// delegated returns an answer that comes with the certificate of its signer.
func delegated(t *testing.T, responder testkit.Identity) []byte {
	now := time.Now()
	template := ocsp.Response{SerialNumber: leaf.SerialNumber, ThisUpdate: now.Add(-time.Hour), NextUpdate: now.Add(day), Certificate: responder.Certificate}
	answer, err := ocsp.CreateResponse(root.Certificate, responder.Certificate, template, responder.Key)
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

func TestOCSPAnswers(t *testing.T) {
	now := time.Now().Truncate(time.Second)
	lasting := func(from, to time.Duration) []byte {
		return root.Vouch(leaf, func(r *ocsp.Response) { r.ThisUpdate, r.NextUpdate = now.Add(from), now.Add(to) })
	}
	responds := func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageOCSPSigning} }
	if until, err := chainOf(leaf, lasting(-day, 6*day)).Check("example.com", now); err != nil || !until.Equal(now.Add(6*day)) {
		t.Errorf("got %v, %v", until, err)
	}
	for _, responder := range []testkit.Identity{root, root.Issue("responder", responds)} {
		if _, err := chainOf(leaf, delegated(t, responder)).Check("example.com", now); err != nil {
			t.Errorf("%s: %v", responder.Subject, err)
		}
	}
	stranger := testkit.NewAuthority()
	for words, answer := range map[string][]byte{
		"no OCSP answer":          nil,
		"not in DER form":         []byte("OCSP Response Data:\n"),
		"cut short":               lasting(-day, day)[:50],
		"for another certificate": root.Vouch(root.Issue("example.com")),
		"not signed by":           stranger.Vouch(leaf),
		"certificate's issuer":    delegated(t, stranger.Issue("responder", responds)),
		"that it appointed":       delegated(t, leaf),
		"revoked":                 root.Vouch(leaf, func(r *ocsp.Response) { r.Status, r.RevokedAt = ocsp.Revoked, now }),
		"does not know":           root.Vouch(leaf, func(r *ocsp.Response) { r.Status = ocsp.Unknown }),
		"no end":                  root.Vouch(leaf, func(r *ocsp.Response) { r.NextUpdate = time.Time{} }),
		"stale":                   lasting(-2*day, -day),
		"check this machine's":    lasting(day, 2*day),
		"which is over 7 days":    lasting(-day, 6*day+time.Second),
	} {
		_, err := chainOf(leaf, answer).Check("example.com", now)
		wantError(t, err, sxg.ErrRefused, words)
	}
}
