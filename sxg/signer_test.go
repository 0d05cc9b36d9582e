package sxg_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ocsp"

	"github.com/micebatch/micebatch/sxg"
)

// The message is put together here from the file's own bytes, as the format's text says.
func TestSignatureCoversTheSpecifiedMessage(t *testing.T) {
	file := signed(t, soundConfig())
	got := read(t, file)
	number := func(n int64) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)) }
	field := func(data string) []byte { return append(number(int64(len(data))), data...) }
	fields := "\xa4\x46digest\x58\x39" + headers()["digest"] + "\x47:status\x43200\x4ccontent-type\x4atext/plain\x50content-encoding\x4cmi-sha256-03"
	certSum, s := sha256.Sum256(leaf.Raw), got.Signature
	sum := sha256.Sum256(slices.Concat([]byte(strings.Repeat(" ", 64)+"HTTP Exchange 1 b3\x00\x20"), certSum[:],
		field(s.ValidityURL), number(s.Date.Unix()), number(s.Expires.Unix()), field(page), field(fields)))
	if !ecdsa.VerifyASN1(&leaf.Key.PublicKey, sum[:], s.Value) || !bytes.HasSuffix(file, append([]byte(fields), body...)) {
		t.Errorf("got %q", file)
	}
	if age := time.Since(s.Date); s.Expires.Sub(s.Date) != 7*day || age < time.Hour || age > 2*time.Hour {
		t.Errorf("it lasts from %v to %v", s.Date, s.Expires)
	}
}

func TestRefusedSigners(t *testing.T) {
	p384, _ := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	for words, edit := range map[string]func(*sxg.Config){
		"7 days":                func(c *sxg.Config) { c.Lifetime = 7*day + time.Second },
		"from 1 second":         func(c *sxg.Config) { c.Lifetime = -time.Hour },
		"key is not a P-256":    func(c *sxg.Config) { c.Key = p384 },
		"not the certificate's": func(c *sxg.Config) { c.Key = root.Key },
		"site's URL must start": func(c *sxg.Config) { c.Site = "http://example.com/" },
		"xn--":                  func(c *sxg.Config) { c.Site = "https://bücher.example/" },
		"host example.org":      func(c *sxg.Config) { c.Site = "https://example.org/" },
		"certificate's URL":     func(c *sxg.Config) { c.CertURL = "http://example.com/cert.cbor" },
		"no certificate":        func(c *sxg.Config) { c.Chain = sxg.Chain{} },
		"stale":                 func(c *sxg.Config) { c.Now = time.Now().Add(6 * day) },
		"at a URL instead":      func(c *sxg.Config) { c.CertURL, c.Chain.Certificates = "", slices.Repeat(c.Chain.Certificates, 20) },
	} {
		config := soundConfig()
		edit(&config)
		_, err := sxg.NewSigner(config)
		wantError(t, err, sxg.ErrRefused, words)
	}
}

func TestHeaderRules(t *testing.T) {
	signer := newSigner(t, soundConfig())
	for _, control := range []string{"no-cache", "public, max-age=60,", `x="no-store, private", no-cache="etag"`, "not-private"} {
		if _, err := signer.Sign(page, headers("cache-control", control)); err != nil {
			t.Errorf("%s: %v", control, err)
		}
	}
	for words, fields := range map[string]map[string]string{
		"says no-store":         headers("cache-control", "max-age=1,No-Store "),
		"says private":          headers("cache-control", `private="x"`),
		"cannot be parsed":      headers("cache-control", `x="open`),
		"etag header may not":   headers("cache-control", `no-cache="a, ETag"`, "etag", "1"),
		"set-cookie header may": headers("set-cookie", "a=b"),
		"connection header may": headers("connection", "close"),
		"mi-sha256-03 alone":    headers("content-encoding", "br, mi-sha256-03"),
		"no Content-Type":       headers("content-type", ""),
		"another exchange":      headers("content-type", sxg.ContentType),
		"the digest header":     headers("digest", "p=x"),
		"must be exactly":       headers("digest", "sha-256=x, "+headers()["digest"]),
		"header name in lower":  headers("Link", "x"),
		"not one line":          headers("link", "a\r\nb"),
		"headers have 524":      headers("link", strings.Repeat("a", 512<<10)),
	} {
		_, err := signer.Sign(page, fields)
		wantError(t, err, sxg.ErrRefused, words)
	}
	_, err := signer.Sign(page+strings.Repeat("a", 1<<16), headers())
	wantError(t, err, sxg.ErrRefused, "limit is 16384")
	if _, err := signer.Sign("https://example.com:8443/", headers()); err == nil {
		t.Error("it signed for another origin")
	}
}

func TestVerifyMindsTheClockAndTheCertificate(t *testing.T) {
	config := soundConfig()
	config.Lifetime = time.Hour
	exchange, other := read(t, signed(t, config)), root.Issue("example.com")
	wantError(t, exchange.Verify(config.Chain, time.Now().Add(-30*time.Minute)), sxg.ErrRefused, "signature is not valid before")
	wantError(t, exchange.Verify(config.Chain, time.Now().Add(time.Hour)), sxg.ErrRefused, "signature expired")
	wantError(t, exchange.Verify(chainOf(other, root.Vouch(other)), time.Now()), sxg.ErrRefused, "another certificate")
	exchange.Signature.ValidityURL = "https://example.org/"
	wantError(t, exchange.Verify(config.Chain, time.Now()), sxg.ErrRefused, "validity URL is on example.org:443")
}

func TestKeeps(t *testing.T) {
	after := func(wait time.Duration) func(*sxg.Config) {
		return func(c *sxg.Config) {
			c.Now = time.Now().Add(wait)
			c.Chain.OCSP = root.Vouch(leaf, func(r *ocsp.Response) { r.ThisUpdate, r.NextUpdate = c.Now.Add(-time.Hour), c.Now.Add(6*day) })
		}
	}
	shortAnswer := root.Vouch(leaf, func(r *ocsp.Response) { r.NextUpdate = time.Now().Add(2 * day) })
	for name, c := range map[string]struct {
		edit           func(*sxg.Config)
		linked, inline bool
	}{
		"the same":                {func(*sxg.Config) {}, true, true},
		"the same, a day later":   {func(c *sxg.Config) { c.Now = time.Now().Add(day) }, true, true},
		"a new answer":            {after(day), true, false}, // the old one ends too soon
		"past half its life":      {after(4 * day), false, false},
		"another lifetime":        {func(c *sxg.Config) { c.Lifetime = day }, false, false},
		"another URL for a chain": {func(c *sxg.Config) { c.CertURL = "https://example.com/new.cbor" }, false, false},
		"another certificate": {func(c *sxg.Config) {
			renewed := root.Issue("example.com")
			c.Chain, c.Key = chainOf(renewed, root.Vouch(renewed)), renewed.Key
		}, false, false},
	} {
		for certURL, want := range map[string]bool{soundConfig().CertURL: c.linked, "": c.inline} {
			config := soundConfig()
			config.CertURL, config.Chain.OCSP = certURL, shortAnswer
			old := read(t, signed(t, config))
			c.edit(&config)
			if got := newSigner(t, config).Keeps(old, page, headers()); got != want {
				t.Errorf("%s, with the chain at %q: got %v", name, certURL, got)
			}
		}
	}

	config := soundConfig()
	config.CertURL = ""
	old := read(t, signed(t, config))
	after(day)(&config)
	signer := newSigner(t, config)
	if !signer.Keeps(old, page, headers()) {
		t.Error("an inline answer with five days left was not kept")
	}
	if signer.Keeps(old, page+"2", headers()) || signer.Keeps(old, page, headers("content-language", "en")) {
		t.Error("an exchange that says something else was kept")
	}
	if old.Signature.Value[20] ^= 1; signer.Keeps(old, page, headers()) {
		t.Error("a damaged signature was kept")
	}
}
