// Command gen writes the amd64 SHA-256 kernels of package lanes. The command in
// the folder arm64 writes that architecture's.
//
// All lane kernels share one signature. Lane i starts from states[i], absorbs
// `blocks` 64-byte blocks at base+offsets[i], and leaves its result in
// states[i]. No kernel reads a byte outside those blocks. `ahead` is where the
// next call's input starts; it is only ever prefetched.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/micebatch/micebatch/mice/internal/lanes/gen/internal/fips"
)

const (
	blockSize = 64
	stateSize = 32
	rounds    = fips.Rounds
)

// tables holds the read-only data that the kernels share.
type tables struct {
	roundConstants Mem // 64 words
	byteSwap       Mem // a PSHUFB mask for four big-endian words
}

func main() {
	ConstraintExpr("!purego")
	t := tables{roundConstants: roundConstants(), byteSwap: byteSwapMask()}
	emitAVX512(t, 1)
	emitAVX512(t, 2)
	emitAVX2(t)
	for _, lanes := range []int{1, 2, 3} {
		emitSHANI(t, lanes)
	}
	emitChain(t)
	Generate()
}

func roundConstants() Mem {
	table := GLOBL("roundConstants", RODATA|NOPTR)
	for i, k := range fips.RoundConstants() {
		DATA(4*i, U32(k))
	}
	return table
}

func byteSwapMask() Mem {
	table := GLOBL("byteSwap", RODATA|NOPTR)
	for word := range 4 {
		DATA(4*word, U32(0x00010203+0x04040404*word))
	}
	return table
}

// arguments are a lane kernel's parameters, in general registers.
type arguments struct {
	states, base, offsets, blocks, ahead reg.Register
}

func beginKernel(name, doc string) arguments {
	TEXT(name, 0, "func(states *[8]uint32, base *byte, offsets *[32]int, blocks int, ahead uintptr)")
	Pragma("noescape")
	Doc(name + " " + doc)
	load := func(param string) reg.Register { return Load(Param(param), GP64()) }
	return arguments{load("states"), load("base"), load("offsets"), load("blocks"), load("ahead")}
}

// block returns the address of a lane's current block.
func (a arguments) block(lane int) Mem {
	offset := GP64()
	MOVQ(Mem{Base: a.offsets, Disp: 8 * lane}, offset)
	return Mem{Base: a.base, Index: offset, Scale: 1}
}

func (a arguments) state(lane int) Mem {
	return Mem{Base: a.states, Disp: stateSize * lane}
}

// prefetch asks for one line of the next call's input. The hardware does not
// follow many streams that each end after a page.
func (a arguments) prefetch(line int) {
	PREFETCHT1(Mem{Base: a.ahead, Disp: blockSize * line})
}

// codeWindow returns a part of the kernel's own code, for prefetching. It moves on
// with each block, and goes round size bytes. Running from the L1 and op caches does
// not count as use in L2, so input that streams through L2 evicts the code. That
// costs the 32-lane kernel a fifth of its speed on Zen 5.
func (a arguments) codeWindow(name string, size int) Mem {
	code, offset := address(NewDataAddr(Symbol{Name: "·" + name}, 0)), GP64()
	MOVQ(a.ahead, offset)
	SHRQ(U8(2), offset) // the window is a quarter of what a block takes of the input
	ANDQ(U32(size-1), offset)
	ADDQ(offset, code.Base)
	return code
}

// alignedScratch reserves stack space that starts on a cache line.
func alignedScratch(size int) Mem {
	start := GP64()
	LEAQ(AllocLocal(size+blockSize).Offset(blockSize-1), start)
	ANDQ(I8(-blockSize), start)
	return Mem{Base: start}
}

// address puts a table's address in a register, for shorter instructions.
func address(table Mem) Mem {
	r := GP64()
	LEAQ(table, r)
	return Mem{Base: r}
}

// vector returns the physical vector register with this number and width.
func vector(number int, width reg.Spec) reg.VecPhysical {
	return reg.LookupPhysical(reg.KindVector, reg.Index(number), width).(reg.VecPhysical)
}

// working names the eight working variables at round t. A round renames them
// instead of moving them.
func working(state [8]reg.VecPhysical, t int) (a, b, c, d, e, f, g, h reg.VecPhysical) {
	at := func(i int) reg.VecPhysical { return state[(i-t)&7] }
	return at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)
}
