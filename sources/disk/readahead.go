package disk

import (
	"sync"
	"sync/atomic"
)

const (
	leastForReadAhead = 1 << 20
	windowSize        = 32 << 20
	// With fewer, the disk stands idle whenever the workers are held up for a moment.
	windowsAhead = 3
	// A read so many windows behind is a slow worker's. One further back starts a new pass.
	stragglerWindows = 8
)

// A readAhead makes up for the kernel's, which works only forwards. It takes a file's
// windows from last to first, and loads each forwards while later ones are read.
type readAhead struct {
	size    int64
	load    func(offset, length int64)
	current atomic.Int64 // is loaded
	moving  sync.Mutex
	coming  []chan struct{} // for the windows below current; each is closed once it is loaded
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
	if skipped := r.current.Load() - 1 - window; 0 <= skipped && skipped < int64(len(r.coming)) {
		r.coming = r.coming[skipped:]
	} else {
		r.loading.Wait()
		r.coming = nil
	}
	for next := window - int64(len(r.coming)); next >= max(0, window-windowsAhead); next-- {
		r.order(next)
	}
	<-r.coming[0]
	r.coming = r.coming[1:]
	r.current.Store(window)
}

func (r *readAhead) hasPassed(window int64) bool {
	behind := window - r.current.Load()
	return 0 <= behind && behind <= stragglerWindows
}

// order has a window loaded after those that are coming already.
func (r *readAhead) order(window int64) {
	earlier, loaded := r.coming, make(chan struct{})
	r.coming = append(r.coming, loaded)
	r.loading.Go(func() {
		defer close(loaded)
		if len(earlier) > 0 {
			<-earlier[len(earlier)-1]
		}
		start := window * windowSize
		r.load(start, min(windowSize, r.size-start))
	})
}
