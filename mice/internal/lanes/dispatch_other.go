//go:build !amd64 || purego

package lanes

func supportedKernels(string) ([]kernel, chainKernel) { return nil, nil }
