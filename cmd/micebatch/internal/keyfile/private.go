package keyfile

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/x509"
	"errors"
	"strings"

	"github.com/micebatch/micebatch/internal/textfile"
)

// ReadPrivate reads a PEM file in PKCS #8 or SEC 1 form. Blocks that are not
// private keys are passed over.
func ReadPrivate(path string) (*ecdsa.PrivateKey, error) {
	if strings.Contains(path, "PRIVATE KEY-") {
		return nil, errors.New("give the name of the key's file, not the key itself")
	}
	return readFile(path, parsePrivate)
}

func parsePrivate(data []byte) (*ecdsa.PrivateKey, error) {
	blocks, err := textfile.PEM(data)
	if err != nil {
		return nil, err
	}
	block, err := onlyBlock(blocks, "PRIVATE KEY")
	switch {
	case err != nil:
		return nil, err
	case block != nil:
		return parsePrivateBlock(block)
	case hasBlock(blocks, "PUBLIC KEY"):
		return nil, errors.New("it is a public key, which cannot sign; give the private one (keygen's file without .pub)")
	case hasBlock(blocks, "CERTIFICATE"):
		return nil, errors.New("it is a certificate, which cannot sign; give its private key")
	}
	return nil, errors.New("it has no PEM block \"PRIVATE KEY\"; convert a DER key with `openssl pkey -inform DER -in FILE`, or " + makeOne)
}

func parsePrivateBlock(block *textfile.Block) (*ecdsa.PrivateKey, error) {
	switch block.Type {
	case "RSA PRIVATE KEY":
		return nil, wrongKind("an RSA")
	case "OPENSSH PRIVATE KEY":
		return nil, errors.New("it is in OpenSSH's format; " + makeOne)
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		if parsed, err = x509.ParseECPrivateKey(block.Bytes); err != nil {
			return nil, errUnreadable
		}
	}
	var public crypto.PublicKey
	if signer, ok := parsed.(crypto.Signer); ok {
		public = signer.Public()
	}
	if _, err := p256(public); err != nil {
		return nil, err
	}
	return parsed.(*ecdsa.PrivateKey), nil
}
