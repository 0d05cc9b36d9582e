package sxg_test

import (
	"bytes"
	"crypto/x509"
	"errors"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sxg"
)

const (
	page       = "https://example.com/wish.txt"
	watermelon = "When I grow up, I want to be a watermelon"
)

var (
	root        = testkit.NewAuthority()
	leaf        = root.Issue("example.com")
	body, proof = naive.Encode([]byte(watermelon), 16, "03")
)

func chainOf(leaf testkit.Identity, answer []byte) sxg.Chain {
	return sxg.Chain{Certificates: []*x509.Certificate{leaf.Certificate, root.Certificate}, OCSP: answer}
}

func soundConfig() sxg.Config {
	return sxg.Config{Site: "https://example.com/", Chain: chainOf(leaf, root.Vouch(leaf)), Key: leaf.Key, CertURL: "https://cdn.example/cert.cbor"}
}

// headers takes further names and values, in turn.
func headers(more ...string) map[string]string {
	fields := map[string]string{"content-type": "text/plain", "content-encoding": "mi-sha256-03", "digest": naive.Header(proof, 16, "03")}
	for i := 0; i < len(more); i += 2 {
		fields[more[i]] = more[i+1]
	}
	return fields
}

func newSigner(t testing.TB, config sxg.Config) *sxg.Signer {
	t.Helper()
	signer, err := sxg.NewSigner(config)
	if err != nil {
		t.Fatal(err)
	}
	return signer
}

// signed returns a whole exchange.
func signed(t testing.TB, config sxg.Config) []byte {
	t.Helper()
	head, err := newSigner(t, config).Sign(page, headers())
	if err != nil {
		t.Fatal(err)
	}
	return append(head, body...)
}

func read(t testing.TB, file []byte) *sxg.Exchange {
	t.Helper()
	exchange, err := sxg.Read(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return exchange
}

func wantError(t *testing.T, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v; want %q and %q", err, kind, words)
	}
}
