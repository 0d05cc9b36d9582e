package main

import "fmt"

func (p *program) laneKernel(lanes int) {
	const states, base, offsets, blocks, ahead = "R0", "R1", "R2", "R3", "R4"
	p.begin(fmt.Sprint("blocksArmSHA2x", lanes), fmt.Sprintf("hashes %d interleaved lane(s).", lanes),
		parameter{"states", "*[8]uint32", states}, parameter{"base", "*byte", base}, parameter{"offsets", "*[32]int", offsets},
		parameter{"blocks", "int", blocks}, parameter{"ahead", "uintptr", ahead})
	for l := range lane(lanes) {
		p.emit("MOVD %d(%s), %s", 8*l, offsets, l.block())
		p.emit("ADD %s, %s", base, l.block())
		p.emit("ADD $%d, %s, %s", stateSize*l, states, l.state())
		p.loadState(l)
	}

	p.label("block")
	for line := range lanes {
		p.emit("PRFM %d(%s), PLDL2KEEP", blockSize*line, ahead)
	}
	p.emit("ADD $%d, %s", blockSize*lanes, ahead)
	p.compress(lane(lanes))
	p.emit("SUB $1, %s", blocks)
	p.emit("CBNZ %s, block", blocks)
	p.emit("RET")
}

// chainKernel emits the serial pass, which stays in assembly from one record to
// the next. V30 and V31 carry the proof.
func (p *program) chainKernel() {
	const (
		states, tails, proofs, count, tailBlocks, proofAt = "R0", "R1", "R2", "R3", "R4", "R5"

		scratch             = "R7"
		stateShift          = 5 // a state, like a proof, has 32 bytes
		tailShift           = 7 // and a tail two blocks
		only                = lane(0)
		proofHigh, proofLow = vector(30), vector(31)
	)
	p.begin("chainArmSHA2", "finishes count records from last to first. It puts proofs[i+1]\n"+
		"// at proofAt in tail i, absorbs that tail into states[i], and writes proofs[i].",
		parameter{"states", "*[8]uint32", states}, parameter{"tails", "*byte", tails}, parameter{"proofs", "*[32]byte", proofs},
		parameter{"count", "int", count}, parameter{"tailBlocks", "int", tailBlocks}, parameter{"proofAt", "int", proofAt})
	proof := fmt.Sprintf("[%s, %s]", proofHigh.bytes(), proofLow.bytes())
	p.emit("ADD %s<<%d, %s, %s", count, stateShift, proofs, scratch)
	p.emit("VLD1 (%s), %s", scratch, proof)

	p.label("record")
	p.emit("SUB $1, %s", count)
	p.emit("ADD %s<<%d, %s, %s", count, tailShift, tails, only.block())
	p.emit("ADD %s, %s, %s", proofAt, only.block(), scratch)
	p.emit("VST1 %s, (%s)", proof, scratch)
	p.emit("ADD %s<<%d, %s, %s", count, stateShift, states, only.state())
	p.loadState(only)
	p.emit("MOVD %s, %s", tailBlocks, scratch)

	p.label("block")
	p.compress(1)
	p.emit("SUB $1, %s", scratch)
	p.emit("CBNZ %s, block", scratch)

	p.emit("VREV32 %s, %s", only.abcd().bytes(), proofHigh.bytes())
	p.emit("VREV32 %s, %s", only.efgh().bytes(), proofLow.bytes())
	p.emit("ADD %s<<%d, %s, %s", count, stateShift, proofs, scratch)
	p.emit("VST1 %s, (%s)", proof, scratch)
	p.emit("CBNZ %s, record", count)
	p.emit("RET")
}
