package lanes

import (
	"hash"

	sha256simd "github.com/minio/sha256-simd"
)

// stream hashes one record at a time.
type stream struct {
	digest hash.Hash
	// Arguments of digest's methods escape, so they live here and not on the stack.
	flag [1]byte
	sum  [ProofSize]byte
}

func (s *stream) finish(digest hash.Hash, rest []byte, flag byte) [ProofSize]byte {
	s.flag[0] = flag
	digest.Write(rest)
	digest.Write(s.flag[:])
	digest.Sum(s.sum[:0])
	return s.sum
}

func (s *stream) whole(input []byte, flag byte) [ProofSize]byte {
	s.digest.Reset()
	return s.finish(s.digest, input, flag)
}

func (s *stream) Last(record []byte) [ProofSize]byte { return s.whole(record, flagLast) }

// portableHasher keeps each midstate in a hash.Hash of its own. It has one lane,
// but still lets one object use every core.
type portableHasher struct {
	stream
	midstates []hash.Hash
	proofs    [][ProofSize]byte
}

func newPortableHasher() Hasher {
	return &portableHasher{stream: stream{digest: sha256simd.New()}}
}

func (h *portableHasher) Absorb(r Records) {
	for len(h.midstates) < r.Count {
		h.midstates = append(h.midstates, sha256simd.New())
	}
	for i, digest := range h.midstates[:r.Count] {
		digest.Reset()
		digest.Write(r.at(i, r.Size))
	}
	h.proofs = resize(h.proofs, r.Count+1)
}

func (h *portableHasher) Chain(next [ProofSize]byte) [][ProofSize]byte {
	count := len(h.proofs) - 1
	h.proofs[count] = next
	for i := count - 1; i >= 0; i-- {
		h.proofs[i] = h.finish(h.midstates[i], h.proofs[i+1][:], flagMore)
	}
	return h.proofs
}

func (h *portableHasher) Inline(r Records) [][ProofSize]byte {
	h.proofs = resize(h.proofs, r.Count)
	for i := range h.proofs {
		h.proofs[i] = h.whole(r.at(i, r.Size+ProofSize), flagMore)
	}
	return h.proofs
}
