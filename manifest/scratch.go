package manifest

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"
)

// A scratch holds the lines that a Joiner sets aside: the first in memory, and the rest
// in a temporary file. It is safe for concurrent use.
type scratch struct {
	inMemory int

	mu   sync.Mutex
	file *os.File
	size int64
}

// An excerpt is some of one shard's lines, in order.
type excerpt struct {
	scratch *scratch
	batch   []byte
	kept    []func() io.Reader
}

const excerptBatch = 256 << 10

func (e *excerpt) add(line []byte) error {
	if e.batch = append(e.batch, line...); len(e.batch) < excerptBatch {
		return nil
	}
	return e.flush()
}

func (e *excerpt) flush() error {
	if len(e.batch) == 0 {
		return nil
	}
	open, err := e.scratch.keep(e.batch)
	if err != nil {
		return fmt.Errorf("write a temporary file, whose folder TMPDIR chooses: %w", err)
	}
	e.batch, e.kept = nil, append(e.kept, open)
	return nil
}

// entries returns nil if there are none.
func (e *excerpt) entries() Entries {
	if e.kept == nil {
		return nil
	}
	return func(yield func(Entry, error) bool) {
		batches := make([]io.Reader, len(e.kept))
		for i, open := range e.kept {
			batches[i] = open()
		}
		p := newParser(io.MultiReader(batches...), false)
		p.isStretch, p.order.checkpoint = true, true
		p.yieldAll(yield)
	}
}

// keep takes the bytes over, and returns a way to read them again.
func (s *scratch) keep(data []byte) (open func() io.Reader, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.inMemory >= cap(data) {
		s.inMemory -= cap(data)
		return func() io.Reader { return bytes.NewReader(data) }, nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "micebatch-"); err != nil {
			return nil, err
		}
		os.Remove(s.file.Name()) // Unix lets the name go at once, so that not even kill -9 leaves it
	}
	file, offset, length := s.file, s.size, int64(len(data))
	s.size += length
	_, err = file.WriteAt(data, offset)
	return func() io.Reader { return io.NewSectionReader(file, offset, length) }, err
}

func (s *scratch) close() {
	if s.file != nil {
		s.file.Close()
		os.Remove(s.file.Name())
	}
}
