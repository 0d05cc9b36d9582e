package certcomp

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"reflect"
	"slices"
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

func TestBodyEqualsGnuTLS(t *testing.T) {
	want := must(os.ReadFile(testkit.Shared(t, "vectors/certs/certificate-body.bin")))
	chain := must(ReadChain(must(os.ReadFile(testkit.Shared(t, "vectors/certs/chain.pem")))))
	if got := must(MarshalCertificate(chain)); !bytes.Equal(got, want) {
		t.Errorf("got %x", got)
	}
	if got := must(ParseCertificate(want)); !reflect.DeepEqual(got, chain) {
		t.Errorf("got %x", got)
	}
}

func TestReadChain(t *testing.T) {
	chain := testkit.NewChain(t, "cdn.example")
	leaf, root := block("CERTIFICATE", chain.DER[0]), block("CERTIFICATE", chain.DER[1])
	key := block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(chain.Key)))
	files := testkit.SavedForms("subject=é\n" + leaf + key + "issuer\n" + root)
	files["DER"] = bytes.Join(chain.DER, nil)
	files["joined without a newline"] = []byte(strings.TrimSpace(leaf) + "\ufeff" + root)
	files["Latin-1 comment"] = []byte("caf\xe9\n" + chain.PEM)
	files["damaged key"] = []byte(key[:90] + "\n" + chain.PEM)
	files["trust settings"] = []byte(leaf + block("TRUSTED CERTIFICATE", slices.Concat(chain.DER[1], []byte{0x30, 0})))
	for name, file := range files {
		if got, err := ReadChain(file); err != nil || !reflect.DeepEqual(got, chain.DER) {
			t.Errorf("%s: got %d certificates, %v", name, len(got), err)
		}
	}
}

func TestOtherFilesAreNotDamagedChains(t *testing.T) {
	key := testkit.NewChain(t, "cdn.example").Key
	der := must(x509.MarshalPKCS8PrivateKey(key))
	request := must(x509.CreateCertificateRequest(nil, &x509.CertificateRequest{}, key))
	for _, file := range []string{
		"", "THE CERTIFICATE IS ELSEWHERE\n", "\xff\xfe\x00\xd8odd", string(testkit.Bytes(1, 5000)),
		string(der), block("PRIVATE KEY", der), string(request), block("CERTIFICATE REQUEST", request),
	} {
		if _, err := ReadChain([]byte(file)); !errors.Is(err, ErrNoCertificate) {
			t.Errorf("%.40q: got %v", file, err)
		}
	}
}

func TestDamagedChains(t *testing.T) {
	chain := testkit.NewChain(t, "cdn.example")
	lines := strings.SplitAfter(chain.PEM, "\n")
	without := func(i int) string { return strings.Join(slices.Delete(slices.Clone(lines), i, i+1), "") }
	key := must(x509.MarshalPKCS8PrivateKey(chain.Key))
	renamed := bytes.Replace(chain.DER[0], []byte("cdn.example"), []byte("cdn.exbmple"), 1)
	for file, want := range map[string]string{
		without(0):                              "BEGIN line is missing",
		without(3):                              "certificate 1, at line 1, is damaged",
		chain.PEM[:len(chain.PEM)-100]:          "certificate 2, at line",
		strings.Replace(chain.PEM, "M", "*", 1): "base64 is broken",
		block("CERTIFICATE", key):               "is damaged",
		string(chain.DER[0][:200]):              "DER certificate is damaged",
		string(chain.DER[0]) + string(key):      "DER certificate is damaged",
		block("CERTIFICATE", renamed) + block("CERTIFICATE", chain.DER[1]): "signature on the first does not match",
	} {
		if _, err := ReadChain([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCertificateMessage(t *testing.T) {
	// A request context, and an extension on the first of two certificates.
	body := []byte("\x01c\x00\x00\x11" + "\x00\x00\x02ab\x00\x04\x00\x05\x00\x00" + "\x00\x00\x01d\x00\x00")
	if got, err := ParseCertificate(body); err != nil || !reflect.DeepEqual(got, [][]byte{[]byte("ab"), []byte("d")}) {
		t.Errorf("got %q, %v", got, err)
	}
	for cut := range body {
		if _, err := ParseCertificate(body[:cut]); !errors.Is(err, ErrMalformed) {
			t.Errorf("cut at %d: %v", cut, err)
		}
	}
	for name, chain := range map[string][][]byte{"none": nil, "empty": {{}}, "long": {make([]byte, MaxLength-8)}} {
		if _, err := MarshalCertificate(chain); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzReadChain(f *testing.F) {
	chain := testkit.NewChain(f, "cdn.example")
	f.Add([]byte(chain.PEM))
	f.Add(bytes.Join(chain.DER, nil))
	f.Fuzz(func(t *testing.T, file []byte) {
		chain, err := ReadChain(file)
		if err != nil {
			return
		}
		for _, der := range chain {
			must(x509.ParseCertificate(der))
		}
		if back := must(ParseCertificate(must(MarshalCertificate(chain)))); !reflect.DeepEqual(back, chain) {
			t.Error("the chain changed")
		}
	})
}
