package disk

import (
	"sync"
	"sync/atomic"
)

const (
	leastForReadAhead = 1 << 20
	windowSize        = 32 << 20
	// A read so many windows behind is a slow worker's. One further back starts a new pass.
	stragglerWindows = 8
)

// A readAhead makes up for the kernel's, which works only forwards. It takes a file's
// windows from last to first, and loads each forwards while the one after it is read.
type readAhead struct {
	size    int64
	load    func(offset, length int64)
	current atomic.Int64 // is loaded, and the window below it is on its way
	moving  sync.Mutex
	loading sync.WaitGroup
}

func newReadAhead(size int64, load func(offset, length int64)) *readAhead {
	r := &readAhead{size: size, load: load}
	r.current.Store(size/windowSize + 2)
	return r
}

// reach returns once the window at offset is loaded. To read it sooner would cut the
// disk's one long stream into short ones.
func (r *readAhead) reach(offset int64) {
	window := offset / windowSize
	// A read at the very start ends a pass, or looks at the file's type.
	if offset <= 0 || offset >= r.size || r.hasPassed(window) {
		return
	}
	r.moving.Lock()
	defer r.moving.Unlock()
	if r.hasPassed(window) {
		return
	}
	if r.loading.Wait(); window != r.current.Load()-1 {
		r.loadWindow(window)
	}
	if r.current.Store(window); window > 0 {
		r.loading.Go(func() { r.loadWindow(window - 1) })
	}
}

func (r *readAhead) hasPassed(window int64) bool {
	behind := window - r.current.Load()
	return 0 <= behind && behind <= stragglerWindows
}

func (r *readAhead) loadWindow(window int64) {
	start := window * windowSize
	r.load(start, min(windowSize, r.size-start))
}
