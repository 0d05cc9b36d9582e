package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// shani emits SHA-NI code for one to four interleaved lanes. One lane leaves
// the SHA unit idle while it waits for its own last result; others fill the gap.
// It uses SSE alone, since some CPUs have SHA-NI and no AVX.
//
//	X0       message plus constants, the implicit operand of SHA256RNDS2
//	X1-X3    temporaries
//	X4-X15   per lane: ABEF, CDGH, and the schedule
//
// Up to two lanes keep the whole schedule in registers. More keep only its
// newest four words there, and the rest on the stack.
type shani struct {
	tables
	lanes []shaniLane
}

type shaniLane struct {
	abef, cdgh reg.VecPhysical
	quads      [4]Op           // the last 16 schedule words
	newest     reg.VecPhysical // set when quads is on the stack
	saved      Mem
}

func newSHANI(t tables, lanes int) shani {
	k := shani{tables: tables{address(t.roundConstants), t.byteSwap}}
	scratch := alignedScratch(lanes * 96)
	free := 4
	take := func() reg.VecPhysical {
		free++
		return vector(free-1, reg.S128)
	}
	for i := range lanes {
		l := shaniLane{abef: take(), cdgh: take(), saved: scratch.Offset(96 * i)}
		if lanes > 2 {
			l.newest = take()
		}
		for q := range l.quads {
			if l.newest != nil {
				l.quads[q] = l.saved.Offset(32 + 16*q)
			} else {
				l.quads[q] = take()
			}
		}
		k.lanes = append(k.lanes, l)
	}
	return k
}

func emitSHANI(t tables, lanes int) {
	args := beginKernel(fmt.Sprintf("blocksSHANI%d", lanes), fmt.Sprintf("hashes %d interleaved lane(s).", lanes))
	k := newSHANI(t, lanes)
	for i, l := range k.lanes {
		l.load(args.state(i))
	}
	Label("block")
	for i := range lanes {
		args.prefetch(i)
	}
	k.compress(args.block)
	ADDQ(U8(blockSize), args.base)
	ADDQ(U32(lanes*blockSize), args.ahead)
	DECQ(args.blocks)
	JNZ(LabelRef("block"))
	for i, l := range k.lanes {
		abcd, efgh := l.words()
		MOVOU(abcd, args.state(i))
		MOVOU(efgh, args.state(i).Offset(16))
	}
	RET()
}

// load reads a state in the order a to h.
func (l shaniLane) load(state Mem) {
	MOVOU(state, reg.X1)
	MOVOU(state.Offset(16), l.abef)
	MOVO(l.abef, l.cdgh)
	SHUFPS(U8(0x11), reg.X1, l.abef)
	SHUFPS(U8(0xbb), reg.X1, l.cdgh)
}

// words rearranges the state into the order a to h.
func (l shaniLane) words() (abcd, efgh reg.VecPhysical) {
	MOVO(l.abef, reg.X1)
	SHUFPS(U8(0xbb), l.cdgh, reg.X1)
	SHUFPS(U8(0x11), l.cdgh, l.abef)
	return reg.X1, l.abef
}

// compress absorbs one block in every lane.
func (k shani) compress(block func(lane int) Mem) {
	MOVOU(k.byteSwap, reg.X3)
	for _, l := range k.lanes {
		MOVO(l.abef, l.saved)
		MOVO(l.cdgh, l.saved.Offset(16))
	}
	for q := range rounds / 4 {
		for i, l := range k.lanes {
			var words reg.VecPhysical
			if q < 4 {
				words = l.readQuad(q, block(i))
			} else {
				words = l.nextQuad(q)
			}
			MOVOU(k.roundConstants.Offset(16*q), reg.X0)
			PADDD(words, reg.X0)
			SHA256RNDS2(reg.X0, l.abef, l.cdgh)
			PSHUFD(U8(0x0e), reg.X0, reg.X0)
			SHA256RNDS2(reg.X0, l.cdgh, l.abef)
		}
	}
	for _, l := range k.lanes {
		PADDD(l.saved, l.abef)
		PADDD(l.saved.Offset(16), l.cdgh)
	}
}

// quad returns the register that holds words 4q to 4q+3 while they are newest.
func (l shaniLane) quad(q int) reg.VecPhysical {
	if l.newest != nil {
		return l.newest
	}
	return l.quads[q&3].(reg.VecPhysical)
}

func (l shaniLane) readQuad(q int, block Mem) reg.VecPhysical {
	words := l.quad(q)
	MOVOU(block.Offset(16*q), words)
	PSHUFB(reg.X3, words)
	if l.newest != nil {
		MOVO(words, l.quads[q])
	}
	return words
}

func (l shaniLane) nextQuad(q int) reg.VecPhysical {
	words, previous := l.quad(q), l.quad(q-1)
	MOVO(previous, reg.X1)
	PALIGNR(U8(4), l.quads[(q-2)&3], reg.X1)
	if l.newest != nil {
		MOVO(previous, reg.X2)
		previous = reg.X2
		MOVO(l.quads[q&3], words)
	}
	SHA256MSG1(l.quads[(q-3)&3], words)
	PADDD(reg.X1, words)
	SHA256MSG2(previous, words)
	if l.newest != nil && q < 14 {
		MOVO(words, l.quads[q&3])
	}
	return words
}
