package main

import (
	"fmt"

	"github.com/micebatch/micebatch/mice/internal/lanes/gen/internal/fips"
)

// The registers:
//
//	R0-R5    the parameters
//	R6       the round constants
//	R7       a kernel's own use
//	R8-R11   each lane's next block
//	R12-R15  each lane's state in memory
//	V0-V23   per lane: ABCD, EFGH, and the last 16 schedule words in four quads
//	V24-V27  temporaries; lanes take turns with two pairs, for CPUs that do not rename
//	V28-V29  the constants of these four rounds, and of the next four
//	V30-V31  a kernel's own use
const constants = "R6"

const quadsPerBlock = fips.Rounds / 4

// A vector is a SIMD register. Alone it prints as the SHA instructions name a state.
type vector int

func (v vector) String() string { return fmt.Sprintf("V%d", int(v)) }
func (v vector) words() string  { return v.String() + ".S4" }
func (v vector) bytes() string  { return v.String() + ".B16" }

// A lane is one record's share of the registers.
type lane int

func (l lane) block() string { return fmt.Sprintf("R%d", 8+l) }
func (l lane) state() string { return fmt.Sprintf("R%d", 12+l) }
func (l lane) abcd() vector  { return vector(6 * l) }
func (l lane) efgh() vector  { return vector(6*l + 1) }

// quad holds the words 4q to 4q+3, until those of quad q+4 replace them.
func (l lane) quad(q int) vector { return vector(6*int(l) + 2 + q&3) }

func (l lane) temporaries() (first, second vector) { return vector(24 + 2*(l&1)), vector(25 + 2*(l&1)) }

func (p *program) loadState(l lane) {
	p.emit("VLD1 (%s), [%s, %s]", l.state(), l.abcd().words(), l.efgh().words())
}

// compress absorbs one block in each of the first count lanes, and moves them on
// to their next. A lane's state must be both in its registers and in memory, and
// is left in both.
//
// Each SHA256H waits for the one before it in its lane, which leaves the SHA unit
// idle for several cycles. The lanes take turns every four rounds, to fill them.
func (p *program) compress(count lane) {
	for l := range count {
		p.emit("VLD1.P %d(%s), [%s, %s, %s, %s]", blockSize, l.block(),
			l.quad(0).bytes(), l.quad(1).bytes(), l.quad(2).bytes(), l.quad(3).bytes())
	}
	roundConstants := func(q int) vector { return vector(28 + q&1) }
	p.emit("FMOVQ (%s), F%d", constants, roundConstants(0))
	for l := range count {
		for q := range 4 {
			p.emit("VREV32 %s, %[1]s", l.quad(q).bytes())
		}
	}
	for q := range quadsPerBlock {
		if q+1 < quadsPerBlock {
			p.emit("FMOVQ %d(%s), F%d", 16*(q+1), constants, roundConstants(q+1))
		}
		for l := range count {
			p.fourRounds(l, q, roundConstants(q))
		}
	}
	for l := range count {
		abcd, efgh := l.temporaries()
		p.emit("VLD1 (%s), [%s, %s]", l.state(), abcd.words(), efgh.words())
		p.emit("VADD %s, %s, %[2]s", abcd.words(), l.abcd().words())
		p.emit("VADD %s, %s, %[2]s", efgh.words(), l.efgh().words())
		p.emit("VST1 [%s, %s], (%s)", l.abcd().words(), l.efgh().words(), l.state())
	}
}

// fourRounds uses up quad q, and makes quad q+4 in its place.
func (p *program) fourRounds(l lane, q int, k vector) {
	input, oldABCD := l.temporaries()
	p.emit("VADD %s, %s, %s", k.words(), l.quad(q).words(), input.words())
	p.emit("VMOV %s, %s", l.abcd().bytes(), oldABCD.bytes())
	more := q+4 < quadsPerBlock
	if more {
		p.emit("SHA256SU0 %s, %s", l.quad(q+1).words(), l.quad(q).words())
	}
	p.emit("SHA256H %s, %s, %s", input.words(), l.efgh(), l.abcd())
	p.emit("SHA256H2 %s, %s, %s", input.words(), oldABCD, l.efgh())
	if more {
		p.emit("SHA256SU1 %s, %s, %s", l.quad(q+3).words(), l.quad(q+2).words(), l.quad(q).words())
	}
}
