package manifest

import "io"

const (
	maxPiece   = 4 << 20
	scanMemory = 4 * maxPiece
)

// A readAhead reads a file from start to end. It asks for the next pieces, side by side,
// while one is in use, so that a store's delay is not paid for each.
type readAhead struct {
	src               io.ReaderAt
	size, length, end int64 // end is that of the last piece asked for
	asked             []*piece
	inUse             *piece
	unread            []byte
}

type piece struct {
	data  []byte
	ready chan error
}

// newReadAhead starts to read at once, into at most so much memory.
func newReadAhead(src io.ReaderAt, size, memory int64) *readAhead {
	r := &readAhead{src: src, size: size, length: min(max(memory/2, 1), maxPiece)}
	for r.end < min(size, r.length*max(memory/r.length, 2)) {
		r.ask(&piece{data: make([]byte, min(r.length, size-r.end)), ready: make(chan error, 1)})
	}
	return r
}

func (r *readAhead) ask(p *piece) {
	offset := r.end
	p.data = p.data[:min(r.length, r.size-offset)]
	r.asked, r.end = append(r.asked, p), offset+int64(len(p.data))
	go func() { p.ready <- readFull(r.src, p.data, offset) }()
}

func (r *readAhead) Read(p []byte) (int, error) {
	if len(r.unread) == 0 {
		if r.inUse != nil && r.end < r.size {
			r.ask(r.inUse)
		}
		r.inUse = nil
		if len(r.asked) == 0 {
			return 0, io.EOF
		}
		next := r.asked[0]
		r.asked[0], r.asked = nil, r.asked[1:]
		if err := <-next.ready; err != nil {
			return 0, err
		}
		r.inUse, r.unread = next, next.data
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// close waits for the reads in flight, so that none outlives the caller's use of src.
func (r *readAhead) close() {
	for _, p := range r.asked {
		<-p.ready //nolint:errcheck // nobody wants the piece, so its error does not matter
	}
	*r = readAhead{}
}
