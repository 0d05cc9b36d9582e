package http

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/micebatch/micebatch/sources"
)

const (
	spoolMemory = 4 << 20
	// Room for over ten million entries, and an end to a server that never stops.
	spoolLimit = 4 << 30
)

var errSpool = errors.New("keep a copy")

// A spool holds a download: in memory while it is small, and then in a temporary file.
type spool struct {
	small   []byte
	file    *os.File
	named   bool // the file is still in its folder
	size    int64
	version sources.Version
}

func (s *spool) object(key string) sources.Object {
	return sources.Object{Key: key, Size: s.size, Version: s.version}
}

func (s *spool) Write(p []byte) (int, error) {
	if err := s.append(p); err != nil {
		return 0, fmt.Errorf("%w: %w", errSpool, err)
	}
	s.size += int64(len(p))
	return len(p), nil
}

func (s *spool) append(p []byte) (err error) {
	switch total := s.size + int64(len(p)); {
	case total > spoolLimit:
		return errors.New("it is larger than the limit of 4 GiB")
	case total <= spoolMemory:
		s.small = append(s.small, p...)
		return nil
	case s.file == nil:
		if s.file, err = os.CreateTemp("", "micebatch-"); err != nil {
			return err
		}
		// Without a name it cannot outlive a kill. Windows refuses this.
		s.named = os.Remove(s.file.Name()) != nil
		p, s.small = append(s.small, p...), nil
	}
	_, err = s.file.Write(p)
	return err
}

func (s *spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, offset)
	}
	return bytes.NewReader(s.small).ReadAt(p, offset)
}

func (s *spool) discard() {
	if s.file == nil {
		return
	}
	if s.file.Close(); s.named {
		_ = os.Remove(s.file.Name()) // the system clears its temporary folder
	}
}
