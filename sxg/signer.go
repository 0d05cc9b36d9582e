package sxg

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"time"
)

// A Config says who signs, for which site and for how long.
type Config struct {
	// Site is any https URL of the origin that the exchanges speak for.
	Site  string
	Chain Chain
	Key   *ecdsa.PrivateKey // the first certificate's
	// CertURL is the https URL at which browsers find the Chain's file. If it is
	// empty, each exchange carries the chain.
	CertURL string
	// Lifetime is how long a signature lasts, [MaxLifetime] if zero.
	Lifetime time.Duration
	// Now stands in for the clock, unless it is zero.
	Now time.Time
}

// A Signer makes the heads of exchanges, all with the same dates. It is safe for
// concurrent use.
type Signer struct {
	config    Config
	signature Signature // what all its exchanges share
	origin    string
	chainEnd  time.Time
}

// NewSigner returns an error if browsers would refuse whatever it signed.
func NewSigner(config Config) (*Signer, error) {
	config.Lifetime, config.Now = cmp.Or(config.Lifetime, MaxLifetime), cmp.Or(config.Now, time.Now())
	certURL := cmp.Or(config.CertURL, config.Chain.dataURL())
	site, err := parseHTTPS("site's URL", config.Site)
	if err = cmp.Or(err, checkASCII("site's URL", config.Site), checkCertURL(certURL), checkLifetime(config.Lifetime)); err != nil {
		return nil, refused("%w", err)
	}
	s := &Signer{config: config, origin: origin(site)}
	if s.chainEnd, err = config.Chain.Check(site.Hostname(), config.Now); err != nil {
		return nil, err
	}
	leaf := config.Chain.Certificates[0]
	switch {
	case config.Key == nil || config.Key.Curve != elliptic.P256():
		return nil, refused("the key is not a P-256 key")
	case !config.Key.PublicKey.Equal(leaf.PublicKey):
		return nil, refused("the key is not the certificate's")
	case len(certURL) >= maxSignatureLength:
		return nil, refused("the chain takes %d bytes of a signature's %d; publish it at a URL instead", len(certURL), maxSignatureLength)
	}
	// It starts a little in the past, for readers whose clocks are behind.
	date := config.Now.Add(-min(time.Hour, config.Lifetime/20)).Truncate(time.Second)
	s.signature = Signature{CertURL: certURL, CertSHA256: sha256.Sum256(leaf.Raw), Date: date, Expires: date.Add(config.Lifetime).Truncate(time.Second)}
	return s, nil
}

// Sign returns the head of an exchange, which the body must follow. The headers
// have lower-case names, and include content-type, content-encoding and digest.
// The body's records must not be larger than [MaxRecordSize].
func (s *Signer) Sign(url string, headers map[string]string) ([]byte, error) {
	e := Exchange{URL: url, Headers: headers, Signature: s.signature}
	e.Signature.ValidityURL = url + ".validity" // required, though no browser fetches it
	target, err := e.checkRules()
	if err != nil {
		return nil, err
	}
	if origin(target) != s.origin {
		return nil, fmt.Errorf("the URL is on %s, and the signer is for %s", origin(target), s.origin)
	}
	// Without a source of randomness, the signature is that of RFC 6979.
	if e.Signature.Value, err = s.config.Key.Sign(nil, e.signedSum(), crypto.SHA256); err != nil {
		return nil, err
	}
	signature, fields := e.Signature.encode(), encodeHeaders(headers)
	switch {
	case len(signature) > maxSignatureLength: // it holds the URL, whose own limit is higher
		return nil, refused("with its URLs the signature has %d bytes; the limit is %d", len(signature), maxSignatureLength)
	case len(fields) > maxHeaderLength:
		return nil, refused("the headers have %d bytes; the limit is %d", len(fields), maxHeaderLength)
	}
	head := append(binary.BigEndian.AppendUint16([]byte(magic), uint16(len(url))), url...)
	for _, length := range []int{len(signature), len(fields)} {
		head = append(head, byte(length>>16), byte(length>>8), byte(length))
	}
	return append(append(head, signature...), fields...), nil
}

// Keeps reports whether an earlier exchange can stand for the one that Sign would
// make: it says the same, is validly signed with the same settings, and has half
// its life ahead. So signing again at any steady interval shorter than the
// lifetime replaces each exchange before it ends.
func (s *Signer) Keeps(old *Exchange, url string, headers map[string]string) bool {
	was, halfway := old.Signature, s.config.Now.Add(s.config.Lifetime/2)
	if old.URL != url || !maps.Equal(old.Headers, headers) || was.Expires.Before(halfway) ||
		was.Expires.Sub(was.Date) != s.signature.Expires.Sub(s.signature.Date) {
		return false
	}
	if was.CertURL == s.signature.CertURL {
		_, err := old.checkRules()
		return err == nil && old.checkSignature(s.config.Chain.Certificates[0], s.config.Now) == nil
	}
	// A chain in the exchange may be an older one, for as long as that will do.
	chain, inline := was.InlineChain()
	return s.config.CertURL == "" && inline && was.CertSHA256 == s.signature.CertSHA256 &&
		old.Verify(chain, s.config.Now) == nil && old.Verify(chain, earlier(halfway, s.chainEnd.Add(-time.Second))) == nil
}

// ChainEnd returns when the certificate or its OCSP answer runs out. From then on
// browsers refuse the exchanges, unless CertURL gives a newer answer.
func (s *Signer) ChainEnd() time.Time { return s.chainEnd }
