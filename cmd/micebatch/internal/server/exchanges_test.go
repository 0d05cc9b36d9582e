package server

import (
	"bufio"
	"bytes"
	"crypto/ecdsa"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sxg"
)

// exchangeMaker returns a certificate chain, and a function that signs payloads with it.
func exchangeMaker(t testing.TB) (sxg.Chain, func(payload []byte, recordSize int) []byte) {
	root := testkit.NewAuthority()
	leaf := root.Issue("site.example")
	chain := sxg.Chain{Certificates: []*x509.Certificate{leaf.Certificate}, OCSP: root.Vouch(leaf)}
	signer, err := sxg.NewSigner(sxg.Config{Site: "https://site.example", Chain: chain, Key: leaf.Key})
	if err != nil {
		t.Fatal(err)
	}
	return chain, func(payload []byte, recordSize int) []byte {
		body, proof := naive.Encode(payload, recordSize, "03")
		head, err := signer.Sign("https://site.example/", map[string]string{"content-type": "text/plain", "content-encoding": "mi-sha256-03", "digest": naive.Header(proof, recordSize, "03")})
		if err != nil {
			t.Fatal(err)
		}
		return slices.Concat(head, body)
	}
}

func TestFolderOfExchanges(t *testing.T) {
	chain, sign := exchangeMaker(t)
	s := newSite(t)
	s.version = 1 // so that no manifest is written
	s.store("secret.txt", watermelon)
	if _, err := New(t.Context(), s.config); !errors.Is(err, engine.ErrNoManifest) {
		t.Fatalf("without an exchange: %v", err)
	}
	payloads := map[string][]byte{"a/b.sxg": watermelon, "empty.sxg": nil, "large.sxg": testkit.Bytes(8, 1<<20)}
	for key, payload := range payloads {
		s.store(key, sign(payload, 4096))
	}
	s.store("cert.cbor", chain.Encode())
	s.store("other.sxg", watermelon)
	s.store("../outside.sxg", s.files["empty.sxg"])
	strict := s.config
	strict.PublicKey = chain.Certificates[0].PublicKey.(*ecdsa.PublicKey)
	if _, err := New(t.Context(), strict); !errors.Is(err, engine.ErrNoManifest) {
		t.Fatalf("with a key: %v", err)
	}
	s.start()

	for key := range payloads {
		got := s.want(200, s.files[key], "/"+key, "Range: bytes=1-")
		wantHeaders(t, got, map[string]string{"Content-Type": "application/signed-exchange;v=b3", "X-Content-Type-Options": "nosniff", "Content-Encoding": ""})
		s.want(304, nil, "/"+key, "If-None-Match: "+got.Get("ETag"))
	}
	wantHeaders(t, s.want(200, chain.Encode(), "/cert.cbor"), map[string]string{"Content-Type": "application/cert-chain+cbor"})
	for _, path := range []string{"/", "/secret.txt", "/other.sxg", "/missing.sxg", "/../outside.sxg"} {
		s.want(404, nil, path)
	}

	good := string(s.files["large.sxg"])
	for _, key := range []string{"a/b.sxg", "large.sxg"} {
		damaged := slices.Clone(s.files[key])
		damaged[len(damaged)-1] ^= 1
		s.store(key, damaged)
	}
	s.want(503, nil, "/a/b.sxg")
	if got := s.request(http.MethodGet, "/large.sxg"); got.err == nil || !strings.HasPrefix(good, got.body) {
		t.Errorf("a damaged exchange gave %d bytes and %v", len(got.body), got.err)
	}
}

func TestSearchForExchangesEnds(t *testing.T) {
	s := newSite(t)
	s.store("z.sxg", nil)
	for others, want := range map[int]int{exchangeSearch - 1: 1, exchangeSearch: 0} {
		delete(s.files, fmt.Sprint(exchangeSearch-1))
		for i := range others {
			s.store(fmt.Sprint(i), nil)
		}
		if got, err := countExchanges(t.Context(), s); got != want || err != nil {
			t.Errorf("after %d other files: got %d, %v", others, got, err)
		}
	}
}

func FuzzExchange(f *testing.F) {
	_, sign := exchangeMaker(f)
	f.Add(sign(watermelon, 16))
	f.Add(sign(nil, 16))
	f.Fuzz(func(t *testing.T, file []byte) {
		verified, err := verifiedExchange(bufio.NewReader(bytes.NewReader(file)), mice.Decoder{})
		if err != nil {
			return
		}
		sent, err := io.ReadAll(verified)
		rest := bytes.NewReader(file)
		exchange, _ := sxg.Read(rest)
		_, naiveErr := naive.Decode(file[len(file)-rest.Len():], exchange.Digest.Proof, 0, "03")
		if !bytes.HasPrefix(file, sent) || (len(sent) == len(file)) != (err == nil) || err == nil && naiveErr != nil {
			t.Fatalf("sent %d of %d bytes, %v; the naive decoder says %v", len(sent), len(file), err, naiveErr)
		}
	})
}
