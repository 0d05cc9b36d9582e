package engine

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
)

// A spool makes a stream readable backward, which encoding needs. It holds so
// many bytes in memory, and more in a temporary file.
type spool struct {
	inMemory int
	head     []byte
	file     *os.File
	size     int64
}

func (s *spool) Write(p []byte) (_ int, err error) {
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

func (s *spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, offset)
	}
	return bytes.NewReader(s.head).ReadAt(p, offset)
}

func (s *spool) close() {
	if s != nil && s.file != nil {
		s.file.Close()
		os.Remove(s.file.Name())
	}
}

// stopping ends a copy once the run has stopped.
type stopping struct {
	ctx context.Context
	dst io.Writer
}

func (w stopping) Write(p []byte) (int, error) {
	if w.ctx.Err() != nil {
		return 0, context.Cause(w.ctx)
	}
	return w.dst.Write(p)
}
