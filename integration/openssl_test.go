package integration

import (
	"encoding/asn1"
	"encoding/base64"
	"math/big"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// An opensslSigner is a P-256 key that OpenSSL made.
type opensslSigner struct {
	t               *testing.T
	private, public string
}

func newOpenSSLSigner(t *testing.T) opensslSigner {
	s := opensslSigner{t, filepath.Join(t.TempDir(), "key.pem"), filepath.Join(t.TempDir(), "key.pub")}
	s.run(0, "", "ecparam", "-genkey", "-name", "prime256v1", "-out", s.private)
	s.run(0, "", "pkey", "-in", s.private, "-pubout", "-out", s.public)
	return s
}

func (s opensslSigner) run(code int, input string, args ...string) string {
	s.t.Helper()
	cmd := command(nil, tool(s.t, "openssl"), args...)
	cmd.Stdin = strings.NewReader(input)
	return expect(s.t, code, cmd).stdout
}

func (s opensslSigner) sign(message string) []byte {
	return []byte(s.run(0, message, "dgst", "-sha256", "-sign", s.private))
}

// accepts also checks that the signature fails for another message.
func (s opensslSigner) accepts(message string, der []byte) {
	s.t.Helper()
	path := filepath.Join(testkit.Tree{"signature": string(der)}.Write(s.t, s.t.TempDir()), "signature")
	s.run(0, message, "dgst", "-sha256", "-verify", s.public, "-signature", path)
	s.run(1, message+"x", "dgst", "-sha256", "-verify", s.public, "-signature", path)
}

type ecdsaPair struct{ R, S *big.Int }

var signedSite = testkit.Tree{"a": "When I grow up, I want to be a watermelon", "b": "When I grow up, I want to be a strawberry"}

func objectSignInput(key string) string {
	_, proof := naive.Encode([]byte(signedSite[key]), 16, "00")
	return "MI: p256ecdsa\x00" + string(proof[:])
}

func TestOpenSSLAcceptsOurSignatures(t *testing.T) {
	signer := newOpenSSLSigner(t)
	text := testkit.ReadTree(t, encodedSite(t, signedSite, "--draft", "00", "--record-size", "16", "--sign-key", signer.private))["mice-manifest.jsonl"]

	signed, line, _ := strings.Cut(text, `{"signature":"`)
	der, err := base64.StdEncoding.DecodeString(strings.TrimSuffix(line, "\"}\n"))
	if err != nil {
		t.Fatal(err)
	}
	signer.accepts(signed, der)

	for key := range signedSite {
		match := regexp.MustCompile(`"key":"` + key + `".*p256ecdsa=([\w-]{86})"`).FindStringSubmatch(text)
		if match == nil {
			t.Fatalf("%s has no signature of 64 bytes in:\n%s", key, text)
		}
		raw, _ := base64.RawURLEncoding.DecodeString(match[1])
		der, _ := asn1.Marshal(ecdsaPair{new(big.Int).SetBytes(raw[:32]), new(big.Int).SetBytes(raw[32:])})
		signer.accepts(objectSignInput(key), der)
	}
}

func TestWeAcceptOpenSSLsObjectSignatures(t *testing.T) {
	signer, stranger := newOpenSSLSigner(t), newOpenSSLSigner(t)
	out := encodedSite(t, signedSite, "--draft", "00", "--record-size", "16")
	der := signer.sign(objectSignInput("a"))
	var pair ecdsaPair
	if _, err := asn1.Unmarshal(der, &pair); err != nil {
		t.Fatal(err)
	}
	for _, signature := range [][]byte{der, append(pair.R.FillBytes(make([]byte, 32)), pair.S.FillBytes(make([]byte, 32))...)} {
		verify := func(code int, key, public string) {
			header := "MI: rs=16; p256ecdsa=" + base64.RawURLEncoding.EncodeToString(signature)
			expect(t, code, command(nil, binary, "verify", "--digest", header, "--public-key", public, filepath.Join(out, key)))
		}
		verify(0, "a", signer.public)
		verify(1, "a", stranger.public)
		verify(1, "b", signer.public)
	}
}

func TestWeAcceptOpenSSLsManifestSignature(t *testing.T) {
	signer, stranger := newOpenSSLSigner(t), newOpenSSLSigner(t)
	out := encodedSite(t, signedSite)
	stored := testkit.ReadTree(t, out)
	unsigned := stored["mice-manifest.jsonl"]
	line := func(by opensslSigner) string {
		return `{"signature":"` + base64.StdEncoding.EncodeToString(by.sign(unsigned)) + "\"}\n"
	}
	verify := func(code int, changes testkit.Tree) {
		t.Helper()
		changes.Write(t, out)
		expect(t, code, command(nil, binary, "verify", out, "--public-key", signer.public))
	}
	verify(1, nil)
	verify(1, testkit.Tree{"mice-manifest.jsonl": unsigned + line(stranger)})
	verify(1, testkit.Tree{"mice-manifest.jsonl": strings.Replace(unsigned, "application/octet-stream", "text/html", 1) + line(signer)})
	verify(0, testkit.Tree{"mice-manifest.jsonl": unsigned + line(signer)})
	verify(1, testkit.Tree{"a": stored["b"], "b": stored["a"]})
}
