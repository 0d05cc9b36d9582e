// Package serial is the benchmarks' baseline: draft 03 with crypto/sha256, a whole
// object in memory, one record after another. It allocates nothing per record, so
// that it is that method at its best.
package serial

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"slices"
)

const (
	prefixSize = 8
	proofSize  = sha256.Size
)

// A Proof is a record's hash.
type Proof = [proofSize]byte

// The bytes that end the hash input of the last record, and of the others.
var flagLast, flagMore = []byte{0}, []byte{1}

type hasher struct {
	hash.Hash
	sum Proof
}

// prove takes no next for the last record.
func (h *hasher) prove(record, next []byte) {
	h.Reset()
	h.Write(record)
	if next == nil {
		h.Write(flagLast)
	} else {
		h.Write(next)
		h.Write(flagMore)
	}
	h.Sum(h.sum[:0])
}

// EncodedSize returns the length of the body for a payload.
func EncodedSize(size, recordSize int64) int64 {
	if size == 0 {
		return 0
	}
	return prefixSize + size + (size-1)/recordSize*proofSize
}

// Encode returns the top proof of a payload. It fills body, which is nil or has
// the EncodedSize.
func Encode(body, payload []byte, recordSize int) Proof {
	h := &hasher{Hash: sha256.New()}
	var next []byte
	if len(payload) == 0 {
		body = nil
	}
	for i := max(len(payload)-1, 0) / recordSize; i >= 0; i-- {
		record := payload[i*recordSize : min((i+1)*recordSize, len(payload))]
		if body != nil {
			at := prefixSize + i*(recordSize+proofSize)
			copy(body[at+copy(body[at:], record):], next)
		}
		h.prove(record, next)
		next = h.sum[:]
	}
	if body != nil {
		binary.BigEndian.PutUint64(body, uint64(recordSize))
	}
	return h.sum
}

// Verify reports whether a body that Encode made still matches its top proof.
func Verify(body []byte, expected Proof) bool {
	h := &hasher{Hash: sha256.New()}
	recordSize, rest := split(body)
	for ; len(rest) > recordSize; rest = rest[recordSize+proofSize:] {
		next := rest[recordSize:][:proofSize]
		if h.prove(rest[:recordSize], next); h.sum != expected {
			return false
		}
		expected = Proof(next)
	}
	h.prove(rest, nil)
	return h.sum == expected
}

// Proofs returns those inside a body, after its top proof.
func Proofs(body []byte, top Proof) []Proof {
	proofs := []Proof{top}
	recordSize, rest := split(body)
	for ; len(rest) > recordSize; rest = rest[recordSize+proofSize:] {
		proofs = append(proofs, Proof(rest[recordSize:]))
	}
	return proofs
}

// HashInputs lays out, in one block of memory, the bytes whose SHA-256 are a
// body's Proofs.
func HashInputs(body []byte) (inputs [][]byte) {
	recordSize, rest := split(body)
	block := make([]byte, 0, len(rest)+len(rest)/recordSize+1)
	for chunk := range slices.Chunk(rest, recordSize+proofSize) {
		flag := flagMore
		if len(chunk) <= recordSize {
			flag = flagLast
		}
		block = append(append(block[len(block):], chunk...), flag...)
		inputs = append(inputs, block)
	}
	return inputs
}

func split(body []byte) (recordSize int, records []byte) {
	return int(binary.BigEndian.Uint64(body)), body[prefixSize:]
}
