package disk

import (
	"sync"
	"sync/atomic"

	"github.com/micebatch/micebatch/internal/files"
)

const (
	// A smaller file would be half read before the disk is up to speed.
	leastForDirect = 64 << 20
	// Pieces of 1 MiB or less are slow.
	pieceSize = 4 << 20
	// One is kept for slow workers, one is being read, and the disk works on the others.
	piecesHeld = 6
	// With longer reads, the workers would be spread over more pieces than are held.
	mostForDirectRead = pieceSize / 4
)

// directInUse is set while a file is read directly. One is enough to keep a disk busy,
// and the process then needs only one file's memory for it.
var directInUse atomic.Bool

// A directPass serves one backward pass over a file that is not cached. It reads pieces
// from last to first, around the page cache. That takes a fraction of the CPU time,
// and pushes nothing out of the cache.
type directPass struct {
	file   files.File
	size   int64
	start  sync.Once
	direct *files.Direct // nil unless the pass has started, and found the file cold

	mu     sync.Mutex
	held   [piecesHeld]*piece // by number, in turns
	lowest int64              // the number of the piece that was ordered last
}

type piece struct {
	number  int64
	data    []byte // as much as could be read
	loaded  chan struct{}
	readers sync.WaitGroup
}

// isOn starts the pass with the first read near the file's end. By then a forward pass,
// such as text takes for its charset, would have brought the file into the cache.
func (d *directPass) isOn(offset int64) bool {
	if offset >= d.size-piecesHeld*pieceSize {
		d.start.Do(d.open)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// A read far from the pieces belongs to some other pass.
	distance := offset/pieceSize - d.lowest
	return d.direct != nil && -piecesHeld <= distance && distance < 3*piecesHeld
}

func (d *directPass) open() {
	if !d.file.IsCold(d.size) || !directInUse.CompareAndSwap(false, true) {
		return
	}
	direct, err := d.file.OpenDirect(piecesHeld * pieceSize)
	if err != nil {
		directInUse.Store(false)
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.direct, d.lowest = direct, (d.size-1)/pieceSize+1
}

// read fills the start of p, as far as the pieces have its bytes. The caller reads
// the rest in the usual way, which also finds the cause if a direct read has failed.
func (d *directPass) read(p []byte, offset int64) (n int) {
	for n < len(p) {
		at := offset + int64(n)
		from := d.take(at / pieceSize)
		if from == nil {
			break
		}
		<-from.loaded
		copied := copy(p[n:], from.data[min(int(at%pieceSize), len(from.data)):])
		from.readers.Done()
		if n += copied; copied == 0 {
			break
		}
	}
	return n
}

// take lends a piece, or returns nil if it is gone.
func (d *directPass) take(number int64) *piece {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.lowest > max(0, number-(piecesHeld-2)) {
		d.lowest--
		d.order(d.lowest)
	}
	p := d.held[number%piecesHeld]
	if p == nil || p.number != number {
		return nil
	}
	p.readers.Add(1)
	return p
}

// order loads a piece into the memory of the oldest, once nobody uses that.
func (d *directPass) order(number int64) {
	slot := number % piecesHeld
	old, p := d.held[slot], &piece{number: number, loaded: make(chan struct{})}
	d.held[slot] = p
	go func() {
		defer close(p.loaded)
		if old != nil {
			<-old.loaded
			old.readers.Wait()
		}
		memory := d.direct.Memory[slot*pieceSize:][:pieceSize]
		p.data = memory[:d.direct.ReadAt(memory, number*pieceSize)]
	}()
}

func (d *directPass) close() error {
	if d.direct == nil {
		return nil
	}
	for _, p := range d.held {
		if p != nil {
			<-p.loaded
		}
	}
	defer directInUse.Store(false)
	return d.direct.Close()
}
