package engine

import (
	"crypto/ecdsa"

	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/mice"
)

// A Format says how objects are encoded. The zero value is draft 03 with
// 4096-byte records.
type Format struct {
	Draft      mice.Draft
	RecordSize int
	// SignKey, if set, signs the manifest and the run's state. In a draft that has
	// signatures it also signs each object, under KeyID.
	SignKey *ecdsa.PrivateKey
	KeyID   string
}

// ContentEncoding returns that header for the encoded form of a payload that has
// the given one. It refuses a payload that is in MICE already.
func (f Format) ContentEncoding(payload string) (string, error) {
	return object.ContentEncoding(payload, f.Draft)
}
