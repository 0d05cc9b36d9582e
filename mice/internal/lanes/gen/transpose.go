package main

import (
	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/reg"
)

// A step emits one or two instructions. Lists of steps can be spread between
// rounds, to fill the slots that the rounds' dependency chains leave empty.
type step func()

func run(steps []step) {
	for _, emit := range steps {
		emit()
	}
}

// share returns the i-th of n even shares of steps.
func share(steps []step, i, n int) []step {
	return steps[len(steps)*i/n : len(steps)*(i+1)/n]
}

// transposeWords transposes the 4x4 matrix of words in every 128-bit column of
// rows, in place, with two spare registers.
func transposeWords(rows []reg.VecPhysical, x, y reg.VecPhysical) []step {
	return []step{
		func() { VPUNPCKLDQ(rows[1], rows[0], x) },
		func() { VPUNPCKHDQ(rows[1], rows[0], y) },
		func() { VPUNPCKLDQ(rows[3], rows[2], rows[1]) },
		func() { VPUNPCKHDQ(rows[3], rows[2], rows[3]) },
		func() { VPUNPCKLQDQ(rows[1], x, rows[0]) },
		func() { VPUNPCKHQDQ(rows[1], x, rows[1]) },
		func() { VPUNPCKLQDQ(rows[3], y, rows[2]) },
		func() { VPUNPCKHQDQ(rows[3], y, rows[3]) },
	}
}
