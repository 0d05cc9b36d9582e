package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const tailSize = 2 * blockSize

// emitChain emits the serial pass. It stays in assembly from one record to the
// next, because a trip through Go costs a third as much as the block itself.
// X14 and X15 carry the proof.
func emitChain(t tables) {
	TEXT("chainSHANI", 0, "func(states *[8]uint32, tails *byte, proofs *[32]byte, count, tailBlocks, proofAt int)")
	Pragma("noescape")
	Doc("chainSHANI finishes count records from last to first. It puts proofs[i+1]",
		"at proofAt in tail i, absorbs that tail into states[i], and writes proofs[i].")
	load := func(param string) reg.Register { return Load(Param(param), GP64()) }
	states, tails, proofs := load("states"), load("tails"), load("proofs")
	offset, tailBlocks, proofAt := load("count"), load("tailBlocks"), load("proofAt")
	k := newSHANI(t, 1)
	lane := k.lanes[0]

	// States and proofs are the same size, so one offset serves both.
	SHLQ(U8(5), offset)
	proof := Mem{Base: proofs, Index: offset, Scale: 1}
	MOVOU(proof, reg.X14)
	MOVOU(proof.Offset(16), reg.X15)

	Label("record")
	SUBQ(U8(stateSize), offset)
	block, left := GP64(), GP64()
	LEAQ(Mem{Base: tails, Index: offset, Scale: tailSize / stateSize}, block)
	MOVOU(reg.X14, Mem{Base: block, Index: proofAt, Scale: 1})
	MOVOU(reg.X15, Mem{Base: block, Index: proofAt, Scale: 1, Disp: 16})
	lane.load(Mem{Base: states, Index: offset, Scale: 1})
	MOVQ(tailBlocks, left)

	Label("block")
	k.compress(func(int) Mem { return Mem{Base: block} })
	ADDQ(U8(blockSize), block)
	DECQ(left)
	JNZ(LabelRef("block"))

	abcd, efgh := lane.words()
	MOVO(abcd, reg.X14)
	MOVO(efgh, reg.X15)
	MOVOU(k.byteSwap, reg.X1)
	PSHUFB(reg.X1, reg.X14)
	PSHUFB(reg.X1, reg.X15)
	MOVOU(reg.X14, proof)
	MOVOU(reg.X15, proof.Offset(16))
	TESTQ(offset, offset)
	JNZ(LabelRef("record"))
	RET()
}
