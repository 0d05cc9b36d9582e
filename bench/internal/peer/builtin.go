package peer

import (
	"crypto/sha256"

	"github.com/klauspost/cpuid/v2"

	"github.com/micebatch/micebatch/bench/internal/serial"
)

// A Builtin is a baseline that the program itself answers for.
type Builtin struct {
	Name string
	Env  []string // for its process
	Hash Hasher
}

// Builtins returns those that this CPU can run.
func Builtins() (list []Builtin) {
	// The runtime reads this once, at its start.
	if cpuid.CPU.Supports(cpuid.SHA) {
		list = append(list, Builtin{"serial-no-shani", []string{"GODEBUG=cpu.sha=off"}, oneByOne})
	}
	// A server cannot be stopped, and keeps a core busy while it is idle.
	if server := avx512Server(); server != nil {
		list = append(list, Builtin{"Avx512Server", nil, server})
	}
	return list
}

func oneByOne(inputs [][]byte, sums []serial.Proof) {
	for i, input := range inputs {
		sums[i] = sha256.Sum256(input)
	}
}
