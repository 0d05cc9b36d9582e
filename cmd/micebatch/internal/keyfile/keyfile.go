// Package keyfile reads and writes P-256 signing keys. Its errors never quote a
// file's contents.
package keyfile

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"errors"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/internal/textfile"
)

const (
	maxFileSize = 256 << 10
	makeOne     = "make a P-256 key with `micebatch keygen FILE`"
)

// readFile returns the key that parse finds in a file.
func readFile[Key any](path string, parse func([]byte) (*Key, error)) (key *Key, err error) {
	data, err := textfile.ReadFile(path, maxFileSize)
	if err == nil && len(data) == 0 {
		err = errors.New("it is empty")
	}
	if err == nil {
		key, err = parse(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	return key, nil
}

// onlyBlock returns the one block whose type ends in kind, or nil if there is none.
func onlyBlock(blocks []textfile.Block, kind string) (*textfile.Block, error) {
	var found *textfile.Block
	for i, block := range blocks {
		switch {
		case !strings.HasSuffix(block.Type, kind):
		case block.Type == "ENCRYPTED PRIVATE KEY" || errors.Is(block.Err, textfile.ErrEncrypted):
			return nil, errors.New("the key is encrypted; decrypt it with `openssl pkey -in FILE`, whose output can be given through a pipe")
		case block.Err != nil:
			return nil, fmt.Errorf("the key at line %d is damaged: %w; copy it again", block.Line, block.Err)
		case found != nil:
			return nil, fmt.Errorf("it holds two keys, at lines %d and %d; keep one", found.Line, block.Line)
		default:
			found = &blocks[i]
		}
	}
	return found, nil
}

func hasBlock(blocks []textfile.Block, kind string) bool {
	block, err := onlyBlock(blocks, kind)
	return block != nil || err != nil
}

// p256 returns the key, or says what else it is.
func p256(key crypto.PublicKey) (*ecdsa.PublicKey, error) {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		if key.Curve == elliptic.P256() {
			return key, nil
		}
		return nil, wrongKind("a " + key.Params().Name)
	case *rsa.PublicKey:
		return nil, wrongKind("an RSA")
	case ed25519.PublicKey:
		return nil, wrongKind("an Ed25519")
	}
	return nil, wrongKind("another kind of")
}

func wrongKind(kind string) error {
	return fmt.Errorf("it is %s key, and MICE signatures need P-256; %s", kind, makeOne)
}

// errUnreadable stands in for the errors of crypto/x509, which can quote the key.
var errUnreadable = errors.New("the key is damaged, or its curve is not the named curve P-256 (prime256v1); " + makeOne)
