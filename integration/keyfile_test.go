package integration

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestKeysThatOpenSSLWrites(t *testing.T) {
	openssl := func(words string, more ...string) string {
		return expect(t, 0, command(nil, tool(t, "openssl"), append(strings.Fields(words), more...)...)).stdout
	}
	site := exampleSite(t).Write(t, t.TempDir())
	const p256 = "genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256"
	for words, refusal := range map[string]string{
		p256:                               "",
		p256 + " -text":                    "",
		"ecparam -genkey -name prime256v1": "",
		"ecparam -genkey -name prime256v1 -noout":                "",
		"ecparam -genkey -name prime256v1 -conv_form compressed": "",
		"ecparam -genkey -name prime256v1 -param_enc explicit":   "named curve",
		"ecparam -genkey -name secp256k1":                        "named curve",
		"ecparam -genkey -name secp384r1":                        "a P-384 key",
		"genrsa -traditional":                                    "an RSA key",
		"genpkey -algorithm ed25519":                             "an Ed25519 key",
		p256 + " -aes128 -pass pass:test":                        "encrypted",
		p256 + " -outform DER":                                   "DER",
	} {
		path := filepath.Join(t.TempDir(), "key")
		subcommand, options, _ := strings.Cut(words, " ")
		openssl(subcommand, append([]string{"-out", path}, strings.Fields(options)...)...)
		out := t.TempDir()
		signing := command(nil, binary, "encode", "--sign-key", path, site, out)
		if refusal == "" {
			expect(t, 0, signing)
			micebatch(t, nil, "verify", "--public-key="+openssl("ec -pubout -conv_form uncompressed -in", path), out)
		} else if got := expect(t, 2, signing).stderr; !strings.Contains(got, refusal) {
			t.Errorf("%s: got %s, want %q", words, got, refusal)
		}
	}

	path := filepath.Join(t.TempDir(), "key")
	micebatch(t, nil, "keygen", path)
	if openssl("pkey -pubout -in", path) != openssl("pkey -pubin -in", path+".pub") {
		t.Error("to OpenSSL, keygen's files are not a pair")
	}
}
