//go:build !purego

package lanes

import "github.com/klauspost/cpuid/v2"

// supportedKernels returns a backend's kernels if this CPU can run them.
func supportedKernels(backend string) (kernels []kernel, chain chainKernel) {
	hasSHANI := cpuid.CPU.Supports(cpuid.SHA, cpuid.SSSE3, cpuid.SSE4)
	if hasSHANI {
		chain = chainSHANI
	}
	switch {
	case backend == "avx512" && cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512BW, cpuid.AVX512VL):
		kernels = []kernel{{16, blocksAVX512x16}, {32, blocksAVX512x32}}
	case backend == "shani" && hasSHANI:
		kernels = []kernel{{1, blocksSHANI1}, {2, blocksSHANI2}, {3, blocksSHANI3}}
	case backend == "avx2" && cpuid.CPU.Supports(cpuid.AVX2):
		kernels = []kernel{{8, blocksAVX2}}
	}
	return kernels, chain
}
