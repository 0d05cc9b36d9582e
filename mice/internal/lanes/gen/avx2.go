package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avx2 emits the 8-lane kernel. Each register holds one word of all lanes:
//
//	Y0-Y7    the working variables a to h
//	Y8-Y9    a^b of this round and of the one before, which Maj shares
//	Y10-Y15  temporaries
//
// The message schedule is a ring of 16 words on the stack.
type avx2 struct {
	arguments
	tables
	ring Mem
	vars [8]reg.VecPhysical
	ab   [2]reg.VecPhysical
	tmp  [6]reg.VecPhysical
}

func emitAVX2(t tables) {
	k := avx2{arguments: beginKernel("blocksAVX2", "hashes 8 lanes."), tables: t, ab: [2]reg.VecPhysical{reg.Y8, reg.Y9}}
	for i := range k.vars {
		k.vars[i] = vector(i, reg.S256)
	}
	for i := range k.tmp {
		k.tmp[i] = vector(10+i, reg.S256)
	}
	k.roundConstants = address(t.roundConstants)
	k.ring = alignedScratch(24 * 32)
	saved := k.ring.Offset(16 * 32)
	for half := range 2 {
		k.gather(k.vars[4*half:4*half+4], func(lane int) Mem { return k.state(lane).Offset(16 * half) })
	}

	Label("block")
	for i, v := range k.vars {
		VMOVDQA(v, saved.Offset(32*i))
	}
	k.loadQuarter(0)
	VPXOR(k.vars[1], k.vars[2], k.ab[1])
	for t := range rounds {
		k.round(t)
		switch {
		case t < 12 && t%4 == 0:
			k.loadQuarter(t/4 + 1)
		case t >= 12 && t < 60:
			k.schedule(t + 4)
		}
		if t%8 == 0 {
			k.prefetch(t / 8)
		}
	}
	for i, v := range k.vars {
		VPADDD(saved.Offset(32*i), v, v)
	}
	ADDQ(U8(blockSize), k.base)
	ADDQ(U32(8*blockSize), k.ahead)
	DECQ(k.blocks)
	JNZ(LabelRef("block"))

	for half := range 2 {
		rows := k.vars[4*half : 4*half+4]
		run(transposeWords(rows, k.tmp[4], k.tmp[5]))
		for i, r := range rows {
			VMOVDQU(r.AsX(), k.state(i).Offset(16*half))
			VEXTRACTI128(U8(1), r, k.state(i+4).Offset(16*half))
		}
	}
	VZEROUPPER()
	RET()
}

func (k avx2) word(t int) Mem { return k.ring.Offset(32 * (t & 15)) }

// gather turns eight rows of four words into four registers of eight lanes.
func (k avx2) gather(out []reg.VecPhysical, row func(lane int) Mem) {
	for i, r := range out {
		VMOVDQU(row(i), r.AsX())
		VINSERTI128(U8(1), row(i+4), r, r)
	}
	run(transposeWords(out, k.tmp[4], k.tmp[5]))
}

func (k avx2) loadQuarter(quarter int) {
	words, swap := k.tmp[:4], k.tmp[4]
	k.gather(words, func(lane int) Mem { return k.block(lane).Offset(16 * quarter) })
	VBROADCASTI128(k.byteSwap, swap)
	for i, w := range words {
		VPSHUFB(swap, w, w)
		VMOVDQA(w, k.word(4*quarter+i))
	}
}

// sigma returns the XOR of v shifted right by each of rights and left by each
// of lefts: AVX2 has no rotation.
func (k avx2) sigma(v reg.VecPhysical, rights, lefts []U8) reg.VecPhysical {
	right, left, term := k.tmp[0], k.tmp[1], k.tmp[2]
	VPSRLD(rights[0], v, right)
	VPSLLD(lefts[0], v, left)
	for i := 1; i < len(rights); i++ {
		VPSRLD(rights[i], v, term)
		VPXOR(term, right, right)
		if i < len(lefts) {
			VPSLLD(lefts[i], v, term)
			VPXOR(term, left, left)
		}
	}
	VPXOR(left, right, right)
	return right
}

func (k avx2) round(t int) {
	a, b, _, d, e, f, g, h := working(k.vars, t)
	mix, ab, bc := k.tmp[3], k.ab[t&1], k.ab[(t+1)&1]
	VPBROADCASTD(k.roundConstants.Offset(4*t), mix)
	VPADDD(k.word(t), mix, mix)
	VPADDD(mix, h, h)
	VPXOR(f, g, mix)
	VPAND(e, mix, mix)
	VPXOR(g, mix, mix)
	VPADDD(mix, h, h)
	VPADDD(k.sigma(e, []U8{6, 11, 25}, []U8{26, 21, 7}), h, h)
	VPADDD(h, d, d)
	VPXOR(a, b, ab)
	VPAND(ab, bc, bc)
	VPXOR(b, bc, bc)
	VPADDD(bc, h, h)
	VPADDD(k.sigma(a, []U8{2, 13, 22}, []U8{30, 19, 10}), h, h)
}

func (k avx2) schedule(t int) {
	sum, v := k.tmp[4], k.tmp[5]
	VMOVDQA(k.word(t-15), v)
	VPADDD(k.word(t-16), k.sigma(v, []U8{7, 18, 3}, []U8{25, 14}), sum)
	VPADDD(k.word(t-7), sum, sum)
	VMOVDQA(k.word(t-2), v)
	VPADDD(k.sigma(v, []U8{17, 19, 10}, []U8{15, 13}), sum, sum)
	VMOVDQA(sum, k.word(t))
}
