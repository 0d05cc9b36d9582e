package keyfile

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/micebatch/micebatch/internal/textfile"
)

// ReadPublic reads a key from the named file or, if there is none, from the
// argument itself. The key is PEM, or the base64url point of a Crypto-Key header
// with or without the rest of that header.
func ReadPublic(pathOrValue string) (*ecdsa.PublicKey, error) {
	if _, err := os.Stat(pathOrValue); err != nil && looksLikeKey.MatchString(pathOrValue) {
		key, err := parsePublic([]byte(pathOrValue))
		if err != nil {
			return nil, fmt.Errorf("the value: %w", err)
		}
		return key, nil
	}
	return readFile(pathOrValue, parsePublic)
}

var (
	looksLikeKey   = regexp.MustCompile(`(?i:crypto-key:|p256ecdsa\s*=)|-BEGIN |^\s*([\w\s-]{40,}|B[\w+/]{86})=*\s*$`)
	quotedString   = regexp.MustCompile(`(?i)keyid="(\\.|[^"\\])*"`)
	pointParameter = regexp.MustCompile(`(?i)(?:^|[:;,])p256ecdsa="?([^;,"]*)`)
)

func parsePublic(data []byte) (*ecdsa.PublicKey, error) {
	blocks, err := textfile.PEM(data)
	if err != nil {
		return nil, err
	}
	block, err := onlyBlock(blocks, "PUBLIC KEY")
	switch {
	case err != nil:
		return nil, err
	case len(blocks) == 0:
		return parseCryptoKey(data)
	case block == nil && hasBlock(blocks, "PRIVATE KEY"):
		return nil, errors.New("it is a private key; give the public one (keygen's .pub file, or the output of `openssl pkey -in FILE -pubout`)")
	case block == nil:
		return nil, errors.New("it has no PEM block \"PUBLIC KEY\"; `openssl x509 -in FILE -pubkey -noout` takes one from a certificate")
	case block.Type == "RSA PUBLIC KEY":
		return nil, wrongKind("an RSA")
	}
	key, err := x509.ParsePKIXPublicKey(block.Bytes)
	if err != nil {
		return nil, errUnreadable
	}
	return p256(key)
}

func parseCryptoKey(data []byte) (*ecdsa.PublicKey, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, errors.New("it is not text; convert a DER key with `openssl pkey -pubin -inform DER -in FILE`")
	}
	// The draft prints the header folded, with breaks inside the value.
	text = quotedString.ReplaceAllString(strings.Join(strings.Fields(text), ""), "")
	switch parameters := pointParameter.FindAllStringSubmatch(text, 2); len(parameters) {
	case 1:
		text = parameters[0][1]
	case 2:
		return nil, errors.New("the header holds several keys; give one")
	}
	point, err := base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_").Replace(strings.TrimRight(text, "=")))
	if err != nil || len(point) == 0 {
		return nil, errors.New("it is neither PEM nor the base64url value of a Crypto-Key header's p256ecdsa; give keygen's .pub file")
	}
	key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point)
	if err != nil {
		return nil, fmt.Errorf("its %d bytes are not an uncompressed P-256 point (65 bytes, or 87 characters starting with B); copy it again from the Crypto-Key header, not from MI", len(point))
	}
	return key, nil
}
