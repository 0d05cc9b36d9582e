package mice

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// mapping is a source whose bytes are in memory, perhaps as a mapped file's.
// Touching those raises SIGBUS if the file was cut, so only a pipeline's workers
// do: they turn the fault into errMappingGone.
type mapping interface{ Mapped() []byte }

var errMappingGone = fmt.Errorf("%w: its mapping is gone", ErrSourceChanged)

// inPlace returns n bytes of src's mapping, or nil if it has none that long.
func (w *worker) inPlace(src io.ReaderAt, offset int64, n int) []byte {
	if m, ok := src.(mapping); ok {
		w.mapped = true
		if all := m.Mapped(); int64(len(all)) >= offset+int64(n) {
			return all[offset:][:n:n]
		}
	}
	return nil
}

// isFault reports whether the worker panicked because of a mapping.
func (w *worker) isFault(cause any) bool {
	_, hasAddress := cause.(interface{ Addr() uintptr })
	// QEMU may give no address, and the fault then looks like a nil pointer's.
	return hasAddress || w.mapped && strings.Contains(fmt.Sprint(cause), "invalid memory address")
}

// view returns n bytes of src that the caller will not change.
func (w *worker) view(src io.ReaderAt, offset int64, n int) ([]byte, error) {
	if mapped := w.inPlace(src, offset, n); mapped != nil {
		return mapped, nil
	}
	buf := w.buffer(n)
	return buf, readFull(src, buf, offset)
}

// read fills buf with a private copy of src's bytes.
func (w *worker) read(src io.ReaderAt, buf []byte, offset int64) error {
	if mapped := w.inPlace(src, offset, len(buf)); mapped != nil {
		copy(buf, mapped)
		return nil
	}
	return readFull(src, buf, offset)
}

func readFull(src io.ReaderAt, buf []byte, offset int64) error {
	if len(buf) == 0 {
		return nil
	}
	n, err := src.ReadAt(buf, offset)
	switch {
	case n == len(buf):
		return nil
	case err == nil || errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it has no byte at offset %d", ErrSourceChanged, offset+int64(n))
	}
	return err
}
