package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Truth tables for VPTERNLOGD.
const (
	xor3     = U8(0x96)
	choose   = U8(0xca)
	majority = U8(0xe8)
)

const groupLanes = 16

// avx512 emits a kernel for one or two groups of 16 lanes. Each register holds
// one word of a group's lanes:
//
//	Z0-Z7    the first group's working variables, a to h
//	Z8-Z15   the second group's
//	Z16-Z23  half a block, while it is transposed
//	Z24-Z28  temporaries of a round or of a schedule word
//	Z29-Z30  temporaries of the transposition
//	Z31      the byte-swap mask
//
// The message schedules are on the stack. Every round has other work to overlap
// with: rounds 0 to 47 each compute one schedule word, and the last 16 load the
// next block.
type avx512 struct {
	arguments
	name      string
	groups    []group
	constants Mem
	rows      [8]reg.VecPhysical
	tmp       [5]reg.VecPhysical
	x, y      reg.VecPhysical
	swap      reg.VecPhysical
}

type group struct {
	firstLane int
	vars      [8]reg.VecPhysical
	stack     Mem // the schedule, then the state before this block
}

// word keeps the block's own 16 words apart from the ring of computed ones, so
// that the next block can take their place early.
func (g group) word(t int) Mem  { return g.stack.Offset(64 * (min(t, 16)&16 + t&15)) }
func (g group) saved(i int) Mem { return g.stack.Offset(64 * (32 + i)) }

const (
	groupStack = (32 + 8) * 64
	groupCode  = 16 << 10
)

func zmm(first int, out []reg.VecPhysical) {
	for i := range out {
		out[i] = vector(first+i, reg.S512)
	}
}

func emitAVX512(t tables, groups int) {
	lanes := groups * groupLanes
	k := avx512{x: reg.Z29, y: reg.Z30, swap: reg.Z31, groups: make([]group, groups)}
	k.name = fmt.Sprintf("blocksAVX512x%d", lanes)
	k.arguments = beginKernel(k.name, fmt.Sprintf("hashes %d lanes.", lanes))
	zmm(16, k.rows[:])
	zmm(24, k.tmp[:])
	k.constants = address(t.roundConstants)
	stack := alignedScratch(groups * groupStack)
	VBROADCASTI32X4(t.byteSwap, k.swap)
	for i := range k.groups {
		g := &k.groups[i]
		g.firstLane, g.stack = i*groupLanes, stack.Offset(i*groupStack)
		zmm(8*i, g.vars[:])
		run(k.gather(g.vars[:], func(lane int) Mem { return k.state(g.firstLane + lane) }))
	}
	run(k.load())

	Label("block")
	k.compress()
	ADDQ(U32(lanes*blockSize), k.ahead)
	DECQ(k.blocks)
	JNZ(LabelRef("block"))

	for _, g := range k.groups {
		k.scatterStates(g)
	}
	VZEROUPPER()
	RET()
}

// compress absorbs one block in every lane.
func (k avx512) compress() {
	for _, g := range k.groups {
		for i, v := range g.vars {
			VMOVDQA32(v, g.saved(i))
		}
	}
	n, load := len(k.groups), k.load()
	code := k.codeWindow(k.name, n*groupCode)
	const loadFrom = rounds - 16
	for t := range rounds {
		if t == loadFrom {
			k.advance()
		}
		for i, g := range k.groups {
			k.round(g, t)
			if t < loadFrom {
				k.schedule(g, t+16)
			} else {
				run(share(load, (t-loadFrom)*n+i, (rounds-loadFrom)*n))
			}
			if t%4 == 0 {
				k.prefetch(t/4*n + i)
			} else if t%16 == 2 {
				PREFETCHT0(code.Offset(blockSize * (t/16*n + i)))
			}
		}
	}
	for _, g := range k.groups {
		for i, v := range g.vars {
			VPADDD(g.saved(i), v, v)
		}
	}
}

// advance moves to the next block. After the last one it stays put, so that
// the early load reads that block again and nothing beyond it.
func (k avx512) advance() {
	next := GP64()
	LEAQ(Mem{Base: k.base, Disp: blockSize}, next)
	CMPQ(k.blocks, U8(1))
	CMOVQNE(next, k.base)
}

// round emits one round. A lone group is bound by latency, so it spends one
// operation more to put the new e three operations from the old one, not four.
// Two groups are bound by throughput.
func (k avx512) round(grp group, t int) {
	a, b, c, d, e, f, g, h := working(grp.vars, t)
	sigma, mix, r1, r2, sum := k.tmp[0], k.tmp[1], k.tmp[2], k.tmp[3], k.tmp[4]
	bigSigma := func(v reg.VecPhysical, x, y, z U8) {
		VPRORD(x, v, sigma)
		VPRORD(y, v, r1)
		VPRORD(z, v, r2)
		VPTERNLOGD(xor3, r2, r1, sigma)
	}
	logic := func(table U8, x, y, z reg.VecPhysical) {
		VMOVDQA32(x, mix)
		VPTERNLOGD(table, z, y, mix)
	}
	VPADDD_BCST(k.constants.Offset(4*t), h, h)
	VPADDD(grp.word(t), h, h)
	logic(choose, e, f, g)
	bigSigma(e, 6, 11, 25)
	if len(k.groups) == 1 {
		VPADDD(d, h, sum)
		VPADDD(mix, sum, sum)
		logic(majority, a, b, c)
		VPSUBD(d, mix, h)
		VPADDD(sigma, sum, d) // the new e
		VPADDD(d, h, h)
	} else {
		VPADDD(mix, h, h)
		VPADDD(sigma, h, h)
		VPADDD(h, d, d) // the new e
		logic(majority, a, b, c)
		VPADDD(mix, h, h)
	}
	bigSigma(a, 2, 13, 22)
	VPADDD(sigma, h, h) // the new a
}

// schedule computes word t over word t-16.
func (k avx512) schedule(g group, t int) {
	w, v := k.tmp[3], k.tmp[4]
	smallSigma := func(word Mem, x, y, shift U8) {
		VMOVDQA32(word, v)
		VPRORD(x, v, k.tmp[0])
		VPRORD(y, v, k.tmp[1])
		VPSRLD(shift, v, k.tmp[2])
		VPTERNLOGD(xor3, k.tmp[2], k.tmp[1], k.tmp[0])
	}
	smallSigma(g.word(t-15), 7, 18, 3)
	VPADDD(g.word(t-16), k.tmp[0], w)
	VPADDD(g.word(t-7), w, w)
	smallSigma(g.word(t-2), 17, 19, 10)
	VPADDD(k.tmp[0], w, w)
	VMOVDQA32(w, g.word(t))
}

// load reads every lane's block into the schedules.
func (k avx512) load() (steps []step) {
	for _, g := range k.groups {
		for half := range 2 {
			steps = append(steps, k.gather(k.rows[:], func(lane int) Mem {
				return k.block(g.firstLane + lane).Offset(32 * half)
			})...)
			for i, w := range k.rows {
				steps = append(steps, func() {
					VPSHUFB(k.swap, w, w)
					VMOVDQA32(w, g.word(8*half+i))
				})
			}
		}
	}
	return steps
}

// gather turns 16 rows of eight words into eight registers of 16 lanes. Loading
// two rows into each register saves one of the four shuffle stages.
func (k avx512) gather(out []reg.VecPhysical, row func(lane int) Mem) []step {
	var steps []step
	for i, r := range out {
		steps = append(steps, func() {
			VMOVDQU32(row(i), r.AsY())
			VINSERTI64X4(U8(1), row(i+8), r, r)
		})
	}
	steps = append(steps, transposeWords(out[:4], k.x, k.y)...)
	steps = append(steps, transposeWords(out[4:], k.x, k.y)...)
	for i := range 4 {
		low, high := out[i], out[i+4]
		steps = append(steps,
			func() { VSHUFI32X4(U8(0x88), high, low, k.x) },
			func() {
				VSHUFI32X4(U8(0xdd), high, low, high)
				VMOVDQA32(k.x, low)
			})
	}
	return steps
}

// scatterStates undoes gather, which leaves lanes 0-3, 8-11, 4-7 and 12-15 in
// a register's four 128-bit columns.
func (k avx512) scatterStates(g group) {
	for half := range 2 {
		rows := g.vars[4*half : 4*half+4]
		run(transposeWords(rows, k.x, k.y))
		for i, r := range rows {
			for column, lane := range []int{0, 8, 4, 12} {
				VEXTRACTI32X4(U8(column), r, k.state(g.firstLane+lane+i).Offset(16*half))
			}
		}
	}
}
