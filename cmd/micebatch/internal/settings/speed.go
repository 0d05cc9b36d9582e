package settings

import (
	"cmp"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
)

const (
	networkConcurrency = 64
	// On a disk, others keep the core busy while one object waits for its bytes.
	objectsPerWorker = 4
	// Listings, queues and the runtime live outside the budget.
	memoryOverhead = 48 << 20
	// The least that the collector is held to, so that it does not run without
	// pause on a listing of millions.
	leastMemoryLimit = 160 << 20
)

// Speed holds what a job may use.
type Speed struct {
	Pool                 *mice.Pool
	workers, concurrency count
	memory               size
	failFast             bool
}

// Backend is for commands that only choose a hash backend.
func (f *Flags) Backend() *Speed {
	s := &Speed{memory: mice.DefaultMemory}
	backend := f.String("backend", "auto", "the hash backend's `name`, from the command backends; auto times them at each start")
	f.then(func() (err error) {
		if f.Lookup("memory") != nil {
			s.fitMemory(f.Changed("memory"))
		}
		s.Pool, err = mice.NewPool(*backend, int(s.workers), int64(s.memory))
		return err
	})
	return s
}

// Speed is for commands that hash.
func (f *Flags) Speed() *Speed {
	s := f.Backend()
	f.Var(&s.workers, "workers", "cores that hash; one large object uses them all (default all)")
	f.Var(&s.memory, "memory", "the budget for all buffers; in a container the default is at most a third of its limit")
	return s
}

// BatchSpeed is for commands that work on many objects.
func (f *Flags) BatchSpeed() *Speed {
	s := f.Speed()
	f.Var(&s.concurrency, "concurrency", "objects in flight, within the limit on open files; raise it for NFS or a slow disk (default 4 a worker, or 64 over a network)")
	f.BoolVar(&s.failFast, "fail-fast", false, "stop at the first object that fails, and keep what was done")
	return s
}

// fitMemory shrinks the default budget in a small container, and has the garbage
// collector keep the process near it.
func (s *Speed) fitMemory(typed bool) {
	limit := max(min(int64(s.memory), 1<<60)+memoryOverhead, leastMemoryLimit)
	if container, err := memlimit.FromCgroup(); err == nil && container < 1<<60 {
		if s.memory == mice.DefaultMemory && !typed {
			s.memory = min(s.memory, max(size(container/3), 4<<20))
		}
		limit = min(limit, int64(container)*3/4)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit)
	}
}

// Options stays within the descriptors that the process may open.
func (s *Speed) Options(remote bool) engine.Options {
	const reserved, perObject = 64, 3
	workers := s.Pool.Workers()
	wanted := max(workers, min(objectsPerWorker*workers, networkConcurrency))
	if remote {
		wanted = max(wanted, networkConcurrency)
	}
	wanted = max(1, min(cmp.Or(int(s.concurrency), wanted), (DescriptorLimit()-reserved)/perObject))
	return engine.Options{Pool: s.Pool, Concurrency: wanted, FailFast: s.failFast}
}
