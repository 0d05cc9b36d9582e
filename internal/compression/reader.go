package compression

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/micebatch/micebatch/manifest"
)

// ErrMismatch means that a payload does not unpack to its entry's original.
var ErrMismatch = errors.New("it does not unpack to the original that the manifest describes")

// ReaderMemory returns about how much [NewReader] takes for an entry.
func ReaderMemory(entry manifest.Entry) int64 {
	return 256<<10 + 2*min(entry.Original.Size, codecs[entry.PayloadEncoding()].window)
}

// NewReader unpacks the payload of an entry that has an Original. The read that
// would return the last bytes fails instead, unless the size and digest are right.
func NewReader(payload io.Reader, entry manifest.Entry) (io.ReadCloser, error) {
	c, known := codecs[entry.PayloadEncoding()]
	if !known {
		return nil, fmt.Errorf("it is compressed with %q, which this release cannot undo; upgrade micebatch", entry.PayloadEncoding())
	}
	r := &reader{payload: watched{Reader: payload}, want: entry.Original, sum: sha256.New()}
	var err error
	if r.unpacker, err = c.reader(&r.payload); err != nil {
		return nil, r.explain(err)
	}
	return r, nil
}

type reader struct {
	payload  watched
	unpacker io.ReadCloser
	want     manifest.Original
	size     int64
	sum      hash.Hash
	err      error
}

func (r *reader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.unpacker.Read(p[:min(int64(len(p)), r.want.Size-r.size)])
	r.sum.Write(p[:n])
	r.size += int64(n)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		r.err = r.explain(err)
	case err != nil || r.size == r.want.Size:
		r.err = r.finish()
	}
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		return 0, r.err
	}
	return n, r.err
}

// finish returns io.EOF if nothing is left, and what came was the original.
func (r *reader) finish() error {
	for _, rest := range []io.Reader{r.unpacker, &r.payload} {
		if _, err := io.ReadFull(rest, make([]byte, 1)); err == nil {
			return fmt.Errorf("%w: it is longer", ErrMismatch)
		} else if !errors.Is(err, io.EOF) {
			return r.explain(err)
		}
	}
	if originalOf(r.size, r.sum) != r.want {
		return ErrMismatch
	}
	return io.EOF
}

// explain prefers the payload's own error to what the unpacker made of it.
func (r *reader) explain(err error) error {
	if r.payload.err != nil {
		return r.payload.err
	}
	return fmt.Errorf("%w (%s)", ErrMismatch, err.Error())
}

func (r *reader) Close() error { return r.unpacker.Close() }

// watched remembers a reader's failure.
type watched struct {
	io.Reader
	err error
}

func (w *watched) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if err != nil && err != io.EOF {
		w.err = err
	}
	return n, err
}
