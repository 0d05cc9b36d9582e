//go:build !(amd64 || arm64) || purego

package lanes

func supportedKernels(string) ([]kernel, chainKernel) { return nil, nil }
