package keyfile

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func block(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func save(t *testing.T, content string) string {
	return filepath.Join(testkit.Tree{"key": content}.Write(t, t.TempDir()), "key")
}

var (
	key        = must(ecdsa.ParseRawPrivateKey(elliptic.P256(), testkit.Bytes(1, 32)))
	pkcs8      = block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key)))
	sec1       = block("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(key)))
	parameters = block("EC PARAMETERS", []byte{6, 8, 0x2a, 0x86, 0x48, 0xce, 0x3d, 3, 1, 7})
	public     = block("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(key.Public())))
	point      = base64.RawURLEncoding.EncodeToString(must(key.PublicKey.Bytes()))
)

func TestReadPrivate(t *testing.T) {
	for _, text := range []string{pkcs8, sec1, parameters + sec1, public + "a note\n" + pkcs8} {
		for name, data := range testkit.SavedForms(text) {
			if got, err := ReadPrivate(save(t, string(data))); err != nil || !got.Equal(key) {
				t.Errorf("%.28s, %s: %v", text, name, err)
			}
		}
	}
}

func TestReadPublic(t *testing.T) {
	for _, text := range []string{
		public, point, point + "=", "p256ecdsa=" + point,
		base64.StdEncoding.EncodeToString(must(key.PublicKey.Bytes())),
		"Crypto-Key: keyid=x;\n   p256ecdsa=" + point[:44] + "\n   " + point[44:],
		`crypto-key: keyid="a;p256ecdsa=b"; P256ECDSA="` + point + `"; dh=AAAA`,
	} {
		if got, err := ReadPublic(text); err != nil || !got.Equal(key.Public()) {
			t.Errorf("%q as a value: %v", text, err)
		}
		for name, data := range testkit.SavedForms(text + "\n") {
			if got, err := ReadPublic(save(t, string(data))); err != nil || !got.Equal(key.Public()) {
				t.Errorf("%q, %s: %v", text, name, err)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	rsaKey, p384 := must(rsa.GenerateKey(rand.Reader, 1024)), must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	wrap := func(key any) string { return block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))) }
	for _, c := range []struct{ file, asPrivate, asPublic string }{
		{"", "it is empty", "it is empty"},
		{"not a key!", "no PEM block", "neither PEM nor"},
		{public, "is a public key", ""},
		{pkcs8, "", "is a private key"},
		{pkcs8 + sec1, "two keys, at lines 1 and 6", "is a private key"},
		{pkcs8[:100], "END line is missing", "is a private key"},
		{strings.Replace(sec1, "\n", "\nAAAA", 1), "damaged", "is a private key"},
		{strings.ReplaceAll(pkcs8, "PRIVATE", "ENCRYPTED PRIVATE"), "encrypted", "is a private key"},
		{strings.Replace(sec1, "\n", "\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00\n\n", 1), "encrypted", "is a private key"},
		{strings.ReplaceAll(pkcs8, "PRIVATE", "OPENSSH PRIVATE"), "OpenSSH", "is a private key"},
		{wrap(rsaKey), "an RSA key", "is a private key"},
		{block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey)), "an RSA key", "is a private key"},
		{wrap(p384), "a P-384 key", "is a private key"},
		{wrap(ed25519.NewKeyFromSeed(testkit.Bytes(2, 32))), "an Ed25519 key", "is a private key"},
		{wrap(must(ecdh.X25519().GenerateKey(rand.Reader))), "another kind of key", "is a private key"},
		{block("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(p384.Public()))), "is a public key", "a P-384 key"},
		{block("CERTIFICATE", []byte("x")), "is a certificate", "from a certificate"},
		{string(must(x509.MarshalPKCS8PrivateKey(key))), "convert a DER key", "convert a DER key"},
		{point[:84], "no PEM block", "its 63 bytes are not"},
		{"p256ecdsa=" + point + ", p256ecdsa=" + point, "no PEM block", "several keys"},
		{strings.Repeat("x", maxFileSize+1), "limit of 256 KiB", "limit of 256 KiB"},
	} {
		path := save(t, c.file)
		_, err := ReadPrivate(path)
		checkRefusal(t, err, c.asPrivate, c.file)
		_, err = ReadPublic(path)
		checkRefusal(t, err, c.asPublic, c.file)
	}
}

func TestKeyInPlaceOfItsPath(t *testing.T) {
	_, err := ReadPrivate(pkcs8)
	checkRefusal(t, err, "not the key itself", pkcs8)
	_, err = ReadPublic(pkcs8)
	checkRefusal(t, err, "is a private key", pkcs8)
	_, err = ReadPublic("keys/missing.pub")
	checkRefusal(t, err, `"keys/missing.pub"`, "")
}

func checkRefusal(t *testing.T, err error, want, secret string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%.40q: got %v, want %q", secret, err, want)
	}
	for word := range strings.FieldsSeq(secret) {
		if err != nil && len(word) > 24 && strings.Contains(err.Error(), word[:24]) {
			t.Errorf("the error quotes the key: %v", err)
		}
	}
}

func TestGenerate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	if err := Generate(path); err != nil {
		t.Fatal(err)
	}
	if !must(ReadPrivate(path)).PublicKey.Equal(must(ReadPublic(path + ".pub"))) {
		t.Error("the two files are not a pair")
	}
	if mode := must(os.Stat(path)).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("mode %v", mode)
	}
	for _, name := range []string{"key", "key.pub"} {
		before := testkit.Tree{name: "precious"}
		root := before.Write(t, t.TempDir())
		checkRefusal(t, Generate(filepath.Join(root, "key")), "never overwritten", "")
		if after := testkit.ReadTree(t, root); !maps.Equal(after, before) {
			t.Errorf("with %s in the way, the folder became %q", name, after)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{pkcs8, parameters + sec1, public, point, `Crypto-Key: keyid="x"; p256ecdsa=` + point} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := parsePrivate(data); err == nil && key.Curve != elliptic.P256() {
			t.Error("accepted a private key on another curve")
		}
		if key, err := parsePublic(data); err == nil && len(must(key.Bytes())) != 65 {
			t.Error("accepted a public key on another curve")
		}
	})
}
