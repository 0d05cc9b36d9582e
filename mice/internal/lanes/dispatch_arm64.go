//go:build !purego

package lanes

import "github.com/klauspost/cpuid/v2"

// supportedKernels returns a backend's kernels if this CPU can run them.
func supportedKernels(backend string) ([]kernel, chainKernel) {
	if backend != "armsha2" || !cpuid.CPU.Supports(cpuid.SHA2) {
		return nil, nil
	}
	return []kernel{{1, blocksArmSHA2x1}, {2, blocksArmSHA2x2}, {4, blocksArmSHA2x4}}, chainArmSHA2
}
