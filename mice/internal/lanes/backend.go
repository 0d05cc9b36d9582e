package lanes

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Auto is the name that selects the fastest backend for this CPU.
const Auto = "auto"

var portable = Backend{Name: "portable", Available: true}

// A Backend is one way to compute proofs.
type Backend struct {
	Name      string
	Needs     string // the CPU features, for messages
	Available bool
	kernels   []kernel // narrowest first; none for the portable backend
	chain     chainKernel
	plan      *plan
}

// All lists every backend, whether or not this CPU and build can run it. Those
// that are usually faster come first.
func All() []Backend {
	all := []Backend{
		{Name: "avx512", Needs: "AVX-512 F, BW and VL"},
		{Name: "shani", Needs: "SHA-NI and SSE4.1"},
		{Name: "avx2", Needs: "AVX2"},
		{Name: "armsha2", Needs: "Arm's SHA-2 instructions"},
	}
	for i := range all {
		b := &all[i]
		b.kernels, b.chain = supportedKernels(b.Name)
		if b.Available = len(b.kernels) > 0; b.Available {
			b.plan = narrowestFit(b.kernels)
		}
	}
	return append(all, portable)
}

// Select returns the named backend. The empty name means [Auto].
func Select(name string) (Backend, error) {
	switch name {
	case Auto, "":
		return measured().fastest(), nil
	case portable.Name: // not even a timing runs the kernels, in case a CPU's flags lie
		return portable, nil
	}
	all := All()
	i := slices.IndexFunc(all, func(b Backend) bool { return b.Name == name })
	if i >= 0 && all[i].Available {
		return measured().tuned(all[i]), nil
	}
	usable := []string{Auto}
	for _, b := range all {
		if b.Available {
			usable = append(usable, b.Name)
		}
	}
	problem := fmt.Sprintf("unknown backend %q", name)
	if i >= 0 {
		problem = fmt.Sprintf("backend %s needs %s, which this CPU or build lacks", name, all[i].Needs)
	}
	return Backend{}, errors.New(problem + "; choose one of " + strings.Join(usable, ", "))
}

// NewHasher returns a Hasher for an available backend.
func (b Backend) NewHasher() Hasher {
	if b.plan == nil {
		return newPortableHasher()
	}
	return newSIMDHasher(b.plan, b.chain)
}

// narrowestFit is the plan for kernels whose speeds are unknown.
func narrowestFit(kernels []kernel) *plan {
	var p plan
	for left := range p {
		p[left] = kernels[len(kernels)-1]
		if i := slices.IndexFunc(kernels, func(k kernel) bool { return k.lanes >= left }); i >= 0 {
			p[left] = kernels[i]
		}
	}
	return &p
}
