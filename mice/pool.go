package mice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/micebatch/micebatch/mice/internal/lanes"
)

// DefaultMemory is a [Pool]'s budget where none is given.
const DefaultMemory = 256 << 20

// A Backend is one implementation of SHA-256.
type Backend struct {
	Name      string
	Available bool // on this CPU, in this build
}

// Backends lists the names that [NewPool] accepts besides "auto".
func Backends() []Backend {
	var list []Backend
	for _, b := range lanes.All() {
		list = append(list, Backend{b.Name, b.Available})
	}
	return list
}

// A Pool shares cores, buffers and one memory budget between concurrent calls.
//
// Each call works on its caller's goroutine. While cores are idle and the
// budget has room, other workers join in, so one large object and many small
// ones both keep every core busy. A Pool holds no goroutine between calls.
type Pool struct {
	backend lanes.Backend
	workers int
	memory  int64
	budget  *semaphore.Weighted
	cores   chan struct{} // held while hashing, never while waiting for I/O
	busy    atomic.Int64  // goroutines inside a pipeline

	idle, oldSegments sync.Pool
}

// NewPool returns a pool that hashes with the named backend on at most workers
// cores. Zero values select the fastest backend, all cores and [DefaultMemory].
func NewPool(backend string, workers int, memory int64) (*Pool, error) {
	if workers < 0 || memory < 0 {
		return nil, errors.New("workers and memory must not be negative")
	}
	b, err := lanes.Select(backend)
	if err != nil {
		return nil, err
	}
	p := &Pool{backend: b, workers: cmp.Or(workers, runtime.GOMAXPROCS(0)), memory: cmp.Or(memory, DefaultMemory)}
	p.budget = semaphore.NewWeighted(p.memory)
	p.cores = make(chan struct{}, p.workers)
	return p, nil
}

var defaultPool = sync.OnceValue(func() *Pool {
	p, err := NewPool(lanes.Auto, 0, 0)
	if err != nil {
		panic("mice: the defaults were refused: " + err.Error())
	}
	return p
})

func (p *Pool) orDefault() *Pool {
	if p == nil {
		return defaultPool()
	}
	return p
}

// Backend returns the name of the backend in use.
func (p *Pool) Backend() string { return p.backend.Name }

// Workers returns how many cores may hash at once.
func (p *Pool) Workers() int { return p.workers }

// Memory returns the budget in bytes.
func (p *Pool) Memory() int64 { return p.memory }

// Reserve waits until bytes fit in the budget, and holds them until
// [Pool.Release]. Workers that join a call reserve for themselves. To bound the
// total, reserve [CallMemory] and your own buffers before each call.
func (p *Pool) Reserve(ctx context.Context, bytes int64) error {
	if bytes > p.memory {
		return fmt.Errorf("%d bytes do not fit in a memory budget of %d", bytes, p.memory)
	}
	return p.budget.Acquire(ctx, bytes)
}

// Release returns reserved bytes to the budget.
func (p *Pool) Release(bytes int64) { p.budget.Release(bytes) }

// CallMemory returns the most that one call buffers on its caller's goroutine.
// Re-encoding needs the sum for the old and the new record size.
func CallMemory(recordSize int) int64 {
	return framing{recordSize: min(max(recordSize, 1), MaxRecordSize)}.segmentMemory()
}

// enlist claims an idle core and memory for one more worker.
func (p *Pool) enlist(memory int64) bool {
	if p.busy.Load() >= int64(p.workers) || !p.budget.TryAcquire(memory) {
		return false
	}
	p.busy.Add(1)
	return true
}

func (p *Pool) overbooked() bool { return p.busy.Load() > int64(p.workers) }

func (p *Pool) takeWorker() *worker {
	if w, ok := p.idle.Get().(*worker); ok {
		return w
	}
	return &worker{pool: p, hasher: p.backend.NewHasher()}
}
