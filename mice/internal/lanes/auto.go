package lanes

import (
	"bytes"
	"math"
	"slices"
	"sync"
	"time"
	"unsafe"

	sha256simd "github.com/minio/sha256-simd"
)

// timedKernel is a kernel with the time of one call, whatever its lanes hold.
type timedKernel struct {
	kernel
	backend Backend
	cost    time.Duration
}

// timings says how fast this CPU is at each way to hash. CPU flags cannot tell
// whether SHA-NI beats AVX-512, or whether an Arm core gains from interleaving:
// that differs between makers and generations.
type timings struct {
	kernels []timedKernel
	stream  time.Duration // the portable backend's time for one lane's blocks
}

// measured takes under a millisecond. It keeps each best time of several,
// which a preemption or a vector unit that is still waking up cannot spoil.
var measured = sync.OnceValue(func() timings {
	const blocks, tries = 32, 8
	var (
		input   [blocks * blockSize]byte
		states  [maxLanes]state
		offsets [maxLanes]int
	)
	// The kernels prefetch from here. On Zen 1, a prefetch from a page that is not
	// mapped takes as long as a block, and would make them all look slow.
	next := bytes.Repeat([]byte{1}, maxLanes*len(input))
	t, stream := timings{stream: math.MaxInt64}, sha256simd.New()
	for _, b := range All() {
		for _, k := range b.kernels {
			t.kernels = append(t.kernels, timedKernel{k, b, math.MaxInt64})
		}
	}
	for range tries {
		for i, k := range t.kernels {
			start := time.Now()
			k.blocks(&states[0], &input[0], &offsets, blocks, uintptr(unsafe.Pointer(&next[0])))
			t.kernels[i].cost = min(k.cost, time.Since(start))
		}
		start := time.Now()
		stream.Write(input[:])
		t.stream = min(t.stream, time.Since(start))
	}
	return t
})

// fastest returns the backend that auto stands for.
func (t timings) fastest() Backend {
	if len(t.kernels) == 0 {
		return portable
	}
	b, best := cheapest(t.kernels)
	if t.stream*time.Duration(best.lanes) < best.cost {
		return portable
	}
	return b
}

// tuned gives a backend that was asked for by name its plan. Auto's choice runs
// exactly as under auto. Any other keeps to its own kernels, so that it can be measured.
func (t timings) tuned(b Backend) Backend {
	if auto := t.fastest(); auto.Name == b.Name {
		return auto
	}
	own := slices.DeleteFunc(slices.Clone(t.kernels), func(k timedKernel) bool { return k.backend.Name != b.Name })
	b, _ = cheapest(own)
	return b
}

// cheapest returns the fastest kernel for full batches, and its backend with a
// plan that gives smaller batches to whichever kernels finish them soonest.
func cheapest(kernels []timedKernel) (Backend, timedKernel) {
	best := kernels[0]
	for _, k := range kernels {
		if k.cost == 0 { // a clock as coarse as Windows' tells nothing, so the order of All decides
			return kernels[0].backend, k
		}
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
	return best.backend, best
}
