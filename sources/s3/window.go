package s3

import (
	"sync"

	"github.com/micebatch/micebatch/internal/s3client"
)

// windowLimits are the sizes at which reading changes how it works. Tests make them small.
type windowLimits struct {
	least, most int64 // of a window's memory
	minChunk    int64
	// An object up to this size is one request, if it fits in the memory granted.
	maxWhole int64
}

var defaultWindowLimits = windowLimits{least: 8 << 20, most: 64 << 20, minChunk: 2 << 20, maxWhole: 16 << 20}

// After this many reads in a row have missed the window, it follows them.
const missesBeforeMoving = 4

// A window holds the chunk being read, the one before it, and as many after it
// as fit. A chunk's position counts in the direction of reading.
type window struct {
	reader    *reader
	backward  bool
	chunkSize int64
	count     int64 // of chunks in the object
	slots     int64 // how many fit in memory
	fetches   sync.WaitGroup

	mu         sync.Mutex
	chunks     map[int64]*chunk // by position; those outside the window are in use
	start      int64            // the window's first position
	misses     int
	reachedEnd bool
}

type chunk struct {
	data  *s3client.Buffer
	ready chan struct{}
	err   error
	users int // the fetch counts as one
}

func newWindow(r *reader, limits windowLimits, memory int64, backward bool) *window {
	w := &window{reader: r, backward: backward, chunks: map[int64]*chunk{}}
	w.chunkSize = max(min(memory, limits.most)/8, limits.minChunk)
	if r.size <= min(memory, limits.maxWhole) {
		w.chunkSize = r.size
	}
	w.count = (r.size + w.chunkSize - 1) / w.chunkSize
	if w.slots = memory / w.chunkSize; r.size <= memory {
		w.slots = w.count
	}
	return w
}

// flip turns a chunk's index in the object into its position, and back.
func (w *window) flip(i int64) int64 {
	if w.backward {
		return w.count - 1 - i
	}
	return i
}

func (w *window) read(p []byte, offset int64) error {
	end := offset + int64(len(p))
	first, last := w.flip(offset/w.chunkSize), w.flip((end-1)/w.chunkSize)
	for position := min(first, last); position <= max(first, last); position++ {
		base := w.flip(position) * w.chunkSize
		from, to := max(offset, base), min(end, base+w.chunkSize)
		if err := w.readChunk(position, p[from-offset:to-offset], from); err != nil {
			return err
		}
	}
	return nil
}

func (w *window) readChunk(position int64, p []byte, offset int64) error {
	c := w.use(position)
	if c == nil {
		return w.reader.fetchInto(p, offset)
	}
	defer w.release(c)
	if <-c.ready; c.err != nil {
		return c.err
	}
	_, err := c.data.ReadAt(p, offset%w.chunkSize)
	return err
}

// use moves the window for a read. It returns nil if the chunk cannot be had,
// rather than wait for memory that another read may hold.
func (w *window) use(position int64) *chunk {
	w.mu.Lock()
	defer w.mu.Unlock()
	start := min(max(position-1, 0), w.count-w.slots)
	switch secondPass := w.reachedEnd && start == 0; {
	case w.covers(position):
		w.start, w.misses = max(w.start, start), 0
		w.reachedEnd = w.reachedEnd || position == w.count-1
	case secondPass || w.misses >= missesBeforeMoving:
		w.start, w.misses, w.reachedEnd = start, 0, false
	default:
		w.misses++
	}
	if w.covers(position) {
		w.refill(position)
	}
	c := w.chunks[position]
	if c != nil {
		c.users++
	}
	return c
}

func (w *window) release(c *chunk) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c.users--
}

func (w *window) covers(position int64) bool {
	return w.start <= position && position < w.start+w.slots
}

// refill frees what the window has left behind, and fetches from a position on.
func (w *window) refill(from int64) {
	for position, c := range w.chunks {
		if c.users == 0 && !w.covers(position) {
			c.data.Free()
			delete(w.chunks, position)
		}
	}
	for position := from; w.covers(position) && int64(len(w.chunks)) < w.slots; position++ {
		if w.chunks[position] != nil {
			continue
		}
		offset := w.flip(position) * w.chunkSize
		c := &chunk{data: s3client.NewBuffer(min(w.chunkSize, w.reader.size-offset)), ready: make(chan struct{}), users: 1}
		w.chunks[position] = c
		w.fetches.Go(func() {
			c.err = w.reader.fetch(offset, c.data.Size(), c.data.From)
			w.release(c)
			close(c.ready)
		})
	}
}

func (w *window) close() {
	w.fetches.Wait()
	for _, c := range w.chunks {
		c.data.Free()
	}
	clear(w.chunks)
}
