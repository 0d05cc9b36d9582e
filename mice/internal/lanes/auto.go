package lanes

import (
	"math"
	"sync"
	"time"
)

// timedKernel is a kernel with the time of one call, whatever its lanes hold.
type timedKernel struct {
	kernel
	backend Backend
	cost    time.Duration
}

// fastest times the kernels once, in well under a millisecond. CPU flags cannot
// tell whether SHA-NI beats AVX-512: that differs between makers and generations.
var fastest = sync.OnceValue(func() Backend {
	var kernels []timedKernel
	all := All()
	for _, b := range all {
		for _, k := range b.kernels {
			kernels = append(kernels, timedKernel{kernel: k, backend: b, cost: math.MaxInt64})
		}
	}
	if len(kernels) == 0 {
		return all[len(all)-1]
	}
	measure(kernels)
	return cheapest(kernels)
})

// measure keeps each kernel's best time of several, which a preemption or a
// vector unit that is still waking up cannot spoil.
func measure(kernels []timedKernel) {
	const blocks, tries = 32, 8
	var (
		input   [blocks * blockSize]byte
		states  [maxLanes]state
		offsets [maxLanes]int
	)
	for range tries {
		for i := range kernels {
			start := time.Now()
			kernels[i].blocks(&states[0], &input[0], &offsets, blocks, 0)
			kernels[i].cost = min(kernels[i].cost, time.Since(start))
		}
	}
}

// cheapest returns the backend with the fastest kernel for full batches, with a
// plan that gives smaller batches to whichever kernels finish them soonest.
func cheapest(kernels []timedKernel) Backend {
	best := kernels[0]
	for _, k := range kernels {
		if k.cost*time.Duration(best.lanes) < best.cost*time.Duration(k.lanes) {
			best = k
		}
	}
	var p plan
	var total [maxLanes]time.Duration
	for left := 1; left < maxLanes; left++ {
		total[left] = math.MaxInt64
		for _, k := range kernels {
			if cost := k.cost + total[max(0, left-k.lanes)]; cost < total[left] {
				total[left], p[left] = cost, k.kernel
			}
		}
	}
	p[maxLanes] = best.kernel
	best.backend.plan = &p
	return best.backend
}
