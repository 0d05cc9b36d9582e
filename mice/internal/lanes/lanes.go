// Package lanes computes MICE proofs for many records at once.
//
// A record comes first in its own hash input, so the SHA-256 state after its
// whole blocks, the midstate, depends on no other record. Midstates are computed
// side by side in SIMD lanes; only each record's last block or two wait for the
// proof that follows it.
package lanes

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg lanes
//go:generate go run -C gen ./arm64 ../kernels_arm64

// ProofSize is the length of a proof in bytes.
const ProofSize = 32

// The byte that ends a record's hash input.
const (
	flagLast = 0x00
	flagMore = 0x01
)

// Records locates Count records of Size bytes each, Stride bytes apart, in
// Data. None of them is the last record of its payload.
type Records struct {
	Data                []byte
	Size, Stride, Count int
}

func (r Records) at(i, length int) []byte { return r.Data[i*r.Stride:][:length] }

// A Hasher holds the scratch space for one batch of records, and allocates
// only when a batch is larger than all before it. It is not safe for concurrent
// use. The slices that it returns are valid until the next call.
type Hasher interface {
	// Absorb does the part of the work that needs no other record's proof.
	Absorb(r Records)
	// Chain finishes the absorbed records, given the proof that follows them.
	// It returns their proofs, and then next.
	Chain(next [ProofSize]byte) [][ProofSize]byte
	// Inline returns the proofs of records that are each followed in Data by
	// their successor's proof, as in an encoded body.
	Inline(r Records) [][ProofSize]byte
	// Last returns the proof of a payload's last record.
	Last(record []byte) [ProofSize]byte
}

// resize returns s with length n, keeping its contents.
func resize[T state | byte | [ProofSize]byte](s []T, n int) []T {
	if n > cap(s) {
		return append(s[:cap(s)], make([]T, n-cap(s))...)
	}
	return s[:n]
}
