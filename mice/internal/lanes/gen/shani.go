package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// shani emits SHA-NI code for one to three interleaved lanes. One lane leaves
// the SHA unit idle while it waits for its own last result; others fill the gap.
// A fourth gains nothing. It uses SSE alone, since some CPUs have SHA-NI and no AVX.
//
//	X0       message plus constants, the implicit operand of SHA256RNDS2
//	X1       a temporary
//	X2-X15   each lane's ABEF and CDGH, then the schedules
//
// A schedule is the last 16 message words, in four quads. Three lanes' schedules
// do not fit in the registers, so the older quads of two go to the stack.
type shani struct {
	tables
	lanes []*shaniLane
	free  []reg.VecPhysical
}

type shaniLane struct {
	abef, cdgh reg.VecPhysical
	kept       int                     // how many of the newest quads stay in registers
	quads      map[int]reg.VecPhysical // those quads, by number
	stack      Mem                     // the state before this block, then a ring of quads
}

const quadsPerBlock = rounds / 4

// keptQuads gives each lane's share of the registers, by the number of lanes.
var keptQuads = map[int][]int{1: {4}, 2: {4, 4}, 3: {4, 2, 1}}

func newSHANI(t tables, lanes int) *shani {
	k := &shani{tables: tables{address(t.roundConstants), t.byteSwap}}
	for number := 2; number < 16; number++ {
		k.free = append(k.free, vector(number, reg.S128))
	}
	scratch := alignedScratch(lanes * 96)
	for i, kept := range keptQuads[lanes] {
		k.lanes = append(k.lanes, &shaniLane{k.take(), k.take(), kept, map[int]reg.VecPhysical{}, scratch.Offset(96 * i)})
	}
	return k
}

func (k *shani) take() reg.VecPhysical {
	r := k.free[0]
	k.free = k.free[1:]
	return r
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
func (l *shaniLane) load(state Mem) {
	MOVOU(state, reg.X1)
	MOVOU(state.Offset(16), l.abef)
	MOVO(l.abef, l.cdgh)
	SHUFPS(U8(0x11), reg.X1, l.abef)
	SHUFPS(U8(0xbb), reg.X1, l.cdgh)
}

// words rearranges the state into the order a to h.
func (l *shaniLane) words() (abcd, efgh reg.VecPhysical) {
	MOVO(l.abef, reg.X1)
	SHUFPS(U8(0xbb), l.cdgh, reg.X1)
	SHUFPS(U8(0x11), l.cdgh, l.abef)
	return reg.X1, l.abef
}

// compress absorbs one block in every lane. Each quad is made a step before the
// rounds need it, so that they never wait for the schedule.
func (k *shani) compress(block func(lane int) Mem) {
	MOVOU(k.byteSwap, reg.X1) // every lane has read its block before X1 is next needed
	blocks := make([]Mem, len(k.lanes))
	for i, l := range k.lanes {
		MOVO(l.abef, l.stack)
		MOVO(l.cdgh, l.stack.Offset(16))
		blocks[i] = block(i)
		k.schedule(l, 0, blocks[i])
	}
	for q := range quadsPerBlock {
		for i, l := range k.lanes {
			MOVOU(k.roundConstants.Offset(16*q), reg.X0)
			PADDD(l.quad(q), reg.X0)
			SHA256RNDS2(reg.X0, l.abef, l.cdgh)
			PSHUFD(U8(0x0e), reg.X0, reg.X0)
			SHA256RNDS2(reg.X0, l.cdgh, l.abef)
			if q+1 < quadsPerBlock {
				k.schedule(l, q+1, blocks[i])
			}
		}
	}
	for _, l := range k.lanes {
		PADDD(l.stack, l.abef)
		PADDD(l.stack.Offset(16), l.cdgh)
	}
}

// quad returns where the words 4q to 4q+3 are.
func (l *shaniLane) quad(q int) Op {
	if r, kept := l.quads[q]; kept {
		return r
	}
	return l.slot(q)
}

func (l *shaniLane) slot(q int) Mem { return l.stack.Offset(32 + 16*(q&3)) }

// schedule makes quad q, from the block or from the four quads before it.
func (k *shani) schedule(l *shaniLane, q int, block Mem) {
	words, inPlace := l.quads[q-4]
	if !inPlace {
		words = k.take()
	}
	if q < 4 {
		MOVOU(block.Offset(16*q), words)
		PSHUFB(reg.X1, words)
	} else {
		if !inPlace {
			MOVO(l.slot(q-4), words)
		}
		MOVO(l.quad(q-1), reg.X1)
		PALIGNR(U8(4), l.quad(q-2), reg.X1)
		SHA256MSG1(l.quad(q-3), words)
		PADDD(reg.X1, words)
		SHA256MSG2(l.quad(q-1), words)
	}
	l.quads[q] = words
	if l.kept < 4 && q+l.kept+1 < quadsPerBlock {
		MOVO(words, l.slot(q))
	}
	if oldest, found := l.quads[q-l.kept]; found && !inPlace {
		k.free = append(k.free, oldest)
	}
	delete(l.quads, q-l.kept)
}
