//go:build gc && !noasm && !appengine

package peer

import (
	"sync"

	"github.com/klauspost/cpuid/v2"
	sha256simd "github.com/minio/sha256-simd"

	"github.com/micebatch/micebatch/bench/internal/serial"
)

const serverLanes = 16

// avx512Server feeds sha256-simd's server from one goroutine for each lane.
func avx512Server() Hasher {
	if !cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512BW, cpuid.AVX512VL) {
		return nil
	}
	start := sync.OnceValue(sha256simd.NewAvx512Server)
	return func(inputs [][]byte, sums []serial.Proof) {
		var feeders sync.WaitGroup
		for lane := range serverLanes {
			digest := sha256simd.NewAvx512(start())
			feeders.Go(func() {
				for i := lane; i < len(inputs); i += serverLanes {
					digest.Reset()
					digest.Write(inputs[i])
					digest.Sum(sums[i][:0])
				}
			})
		}
		feeders.Wait()
	}
}
