package disk

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sources"
)

type mappedReader struct {
	*reader
	data []byte
}

func mapFile(r *reader) (sources.Reader, error) {
	data, err := r.file.Map(r.object.Size)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("mmap: %w; read it without mmap", err), r.Close())
	}
	return &mappedReader{r, data}, nil
}

// Mapped lets package mice take the bytes from the mapping. It survives the fault
// that a cut file raises. ReadAt goes to the file, and so meets none.
func (m *mappedReader) Mapped() []byte { return m.data }

func (m *mappedReader) Close() error { return errors.Join(files.Unmap(m.data), m.reader.Close()) }
