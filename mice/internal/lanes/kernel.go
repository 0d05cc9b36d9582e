package lanes

import "unsafe"

const (
	blockSize = 64
	maxLanes  = 32
	// Assembly cannot be preempted, so one call hashes at most this many blocks
	// in each lane: under 100 microseconds.
	maxBlocksPerCall = 256
)

// state is a SHA-256 state, a to h.
type state = [8]uint32

var initialState = state{
	0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
	0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
}

// A kernel absorbs the same number of blocks into several states at once. Its
// function is described in gen/main.go.
type kernel struct {
	lanes  int
	blocks func(states *state, base *byte, offsets *[maxLanes]int, blocks int, ahead uintptr)
}

// A chainKernel is the serial pass in assembly; see chainSHANI.
type chainKernel func(states *state, tails *byte, proofs *[ProofSize]byte, count, tailBlocks, proofAt int)

// A plan gives the kernel to call next, by the number of records left.
type plan [maxLanes + 1]kernel

// absorb hashes the first `blocks` blocks of each record into its state. Idle
// lanes repeat the batch's last record into the maxLanes spare states that must
// follow the records' own.
func (p *plan) absorb(states []state, r Records, blocks int, offsets *[maxLanes]int) {
	if blocks == 0 || r.Count == 0 {
		return
	}
	// The kernels check no bounds.
	input := r.Data[: (r.Count-1)*r.Stride+blocks*blockSize : len(r.Data)]
	states = states[:r.Count+maxLanes]
	reportRead(input)
	for first := 0; first < r.Count; {
		k := p[min(r.Count-first, maxLanes)]
		for lane := range k.lanes {
			offsets[lane] = min(first+lane, r.Count-1) * r.Stride
		}
		ahead := uintptr(unsafe.Pointer(&input[0])) + uintptr((first+k.lanes)*r.Stride)
		for done := 0; done < blocks; done += maxBlocksPerCall {
			k.blocks(&states[first], &input[done*blockSize], offsets, min(blocks-done, maxBlocksPerCall), ahead)
		}
		first += k.lanes
	}
}
