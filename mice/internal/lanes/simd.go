package lanes

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
)

const (
	// A tail is what follows the whole blocks: leftover bytes, perhaps a proof,
	// the flag and SHA-256's padding. It is one or two blocks long.
	tailSize = 2 * blockSize
	// The flag, the padding's first byte and the 64-bit length.
	trailerSize = 1 + 1 + 8
	// Bounds one call of the chain kernel, as maxBlocksPerCall does for the others.
	maxChainPerCall = 512
)

// tailShape is what all tails of a batch have in common.
type tailShape struct {
	inputSize int // of the record and the proof after it
	absorbed  int // how much of that the midstate covers
}

func (s tailShape) flagAt() int { return s.inputSize - s.absorbed }
func (s tailShape) blocks() int { return (s.flagAt() + trailerSize + blockSize - 1) / blockSize }

// simdHasher drives the assembly kernels.
type simdHasher struct {
	stream
	plan    *plan
	chain   chainKernel // nil without SHA instructions
	offsets [maxLanes]int
	states  []state
	proofs  [][ProofSize]byte
	tails   []byte
	shape   tailShape
	padded  int // how many tails already have shape's trailer
	resumed []byte
}

func newSIMDHasher(p *plan, chain chainKernel) Hasher {
	return &simdHasher{stream: stream{digest: sha256.New()}, plan: p, chain: chain}
}

func (h *simdHasher) tail(i int) []byte { return h.tails[i*tailSize:][:tailSize] }

// midstates absorbs the whole blocks among each record's first `known` bytes,
// and copies the rest of those bytes to its tail.
func (h *simdHasher) midstates(r Records, known int) {
	h.states = resize(h.states, r.Count+maxLanes)
	for i := range r.Count {
		h.states[i] = initialState
	}
	h.plan.absorb(h.states, r, known/blockSize, &h.offsets)
	h.pad(tailShape{inputSize: r.Size + ProofSize, absorbed: known &^ (blockSize - 1)}, r.Count)
	if known > h.shape.absorbed {
		for i := range r.Count {
			copy(h.tail(i), r.at(i, known)[h.shape.absorbed:])
		}
	}
}

func (h *simdHasher) pad(shape tailShape, count int) {
	if shape != h.shape {
		h.shape, h.padded = shape, 0
	}
	h.tails = resize(h.tails, count*tailSize)
	for ; h.padded < count; h.padded++ {
		trailer := h.tail(h.padded)[shape.flagAt() : shape.blocks()*blockSize]
		clear(trailer)
		trailer[0], trailer[1] = flagMore, 0x80
		binary.BigEndian.PutUint64(trailer[len(trailer)-8:], 8*uint64(shape.inputSize+1))
	}
}

func (h *simdHasher) Absorb(r Records) {
	h.midstates(r, r.Size)
	h.proofs = resize(h.proofs, r.Count+1)
}

func (h *simdHasher) Chain(next [ProofSize]byte) [][ProofSize]byte {
	count := len(h.proofs) - 1
	h.proofs[count] = next
	proofAt := h.shape.flagAt() - ProofSize
	if h.chain == nil {
		for i := count - 1; i >= 0; i-- {
			rest := h.tail(i)[:proofAt+ProofSize]
			copy(rest[proofAt:], h.proofs[i+1][:])
			h.resume(&h.states[i])
			h.proofs[i] = h.finish(h.digest, rest, flagMore)
		}
		return h.proofs
	}
	for end := count; end > 0; end -= maxChainPerCall {
		first := max(0, end-maxChainPerCall)
		h.chain(&h.states[first], &h.tail(first)[0], &h.proofs[first], end-first, h.shape.blocks(), proofAt)
	}
	return h.proofs
}

// resume loads a midstate into crypto/sha256, which has the best one-lane code
// for CPUs without SHA-NI. Package hash promises that this form stays readable.
func (h *simdHasher) resume(s *state) {
	b := h.resumed[:0]
	b = append(b, "sha\x03"...)
	for _, word := range s {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	b = append(b, make([]byte, blockSize)...)
	h.resumed = binary.BigEndian.AppendUint64(b, uint64(h.shape.absorbed))
	if err := h.digest.(encoding.BinaryUnmarshaler).UnmarshalBinary(h.resumed); err != nil {
		panic("lanes: crypto/sha256 refused a midstate: " + err.Error())
	}
}

func (h *simdHasher) Inline(r Records) [][ProofSize]byte {
	h.midstates(r, r.Size+ProofSize)
	h.plan.absorb(h.states, Records{Data: h.tails, Stride: tailSize, Count: r.Count}, h.shape.blocks(), &h.offsets)
	h.proofs = resize(h.proofs, r.Count)
	for i := range h.proofs {
		for j, word := range &h.states[i] {
			binary.BigEndian.PutUint32(h.proofs[i][4*j:], word)
		}
	}
	return h.proofs
}
