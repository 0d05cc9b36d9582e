package manifest

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"io"
)

// chunks gives every pass over a file the bytes that the first pass saw. Without
// it, whoever can write to storage could swap entries once the signature passed.
type chunks struct {
	src          io.ReaderAt
	size, length int64
	sums         [][sha256.Size]byte // filled by the first pass
}

func (c *chunks) reader() io.Reader { return &chunkReader{chunks: c} }

type chunkReader struct {
	*chunks
	next         int
	buf, pending []byte
}

func (r *chunkReader) Read(p []byte) (int, error) {
	if len(r.pending) == 0 {
		if err := r.load(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

var errChanged = errors.New("the file changed while it was being read")

func (r *chunkReader) load() error {
	offset := int64(r.next) * r.length
	if offset >= r.size {
		return io.EOF
	}
	if r.buf == nil {
		r.buf = make([]byte, min(r.length, r.size))
	}
	chunk := r.buf[:min(r.length, r.size-offset)]
	if err := readFull(r.src, chunk, offset); err != nil {
		return err
	}
	if r.size > r.length {
		if sum := sha256.Sum256(chunk); r.next == len(r.sums) {
			r.sums = append(r.sums, sum)
		} else if sum != r.sums[r.next] {
			return errChanged
		}
	}
	r.next++
	r.pending = chunk
	return nil
}

// readFull reads bytes that a file had when its size was taken.
func readFull(src io.ReaderAt, p []byte, offset int64) error {
	switch n, err := src.ReadAt(p, offset); {
	case n == len(p):
		return nil
	case errors.Is(err, io.EOF):
		return errChanged
	default:
		return cmp.Or(err, errChanged)
	}
}
