package object

import (
	"bytes"
	"fmt"
	"os"
)

// A Spool holds a stream so that it can be read backward, which encoding needs.
type Spool struct {
	inMemory int
	head     []byte
	file     *os.File
	size     int64
}

// NewSpool holds up to so many bytes in memory, and more in a temporary file.
func NewSpool(inMemory int) *Spool { return &Spool{inMemory: inMemory} }

func (s *Spool) Write(p []byte) (_ int, err error) {
	s.size += int64(len(p))
	switch {
	case s.size <= int64(s.inMemory):
		s.head = append(s.head, p...)
		return len(p), nil
	case s.file == nil:
		if s.file, err = os.CreateTemp("", "micebatch-"); err == nil {
			os.Remove(s.file.Name()) // Unix lets the name go at once, so that not even kill -9 leaves it
			_, err = s.file.Write(s.head)
			s.head = nil
		}
	}
	if err == nil {
		_, err = s.file.Write(p)
	}
	if err != nil {
		return 0, fmt.Errorf("write a temporary file, whose folder TMPDIR chooses: %w", err)
	}
	return len(p), nil
}

// ReadAt reads what was written.
func (s *Spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, offset)
	}
	return bytes.NewReader(s.head).ReadAt(p, offset)
}

// Close removes the temporary file. The Spool may be nil.
func (s *Spool) Close() {
	if s != nil && s.file != nil {
		s.file.Close()
		os.Remove(s.file.Name())
	}
}
