package server

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/micebatch/micebatch/sources"
)

// open waits for a descriptor if there is none.
func (s *Server) open(ctx context.Context, o *object, access sources.Access, memory int64) (sources.Reader, error) {
	deadline := time.Now().Add(s.config.Timeout)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		reader, err := s.tryOpen(ctx, o, access, memory)
		exhausted := errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
		if !exhausted || ctx.Err() != nil || time.Now().After(deadline) {
			return reader, err
		}
		time.Sleep(pause)
	}
}

func (s *Server) tryOpen(ctx context.Context, o *object, access sources.Access, memory int64) (sources.Reader, error) {
	current, err := s.config.Objects.Stat(ctx, o.Key)
	switch {
	case err != nil:
		return nil, err
	case current.Err != nil:
		return nil, current.Err
	case current.Ignored != "":
		return nil, fmt.Errorf("it is not served: %s", current.Ignored)
	case current.Size != o.EncodedSize:
		return nil, fmt.Errorf("it has %d bytes, and the manifest says %d", current.Size, o.EncodedSize)
	}
	return s.config.Objects.Open(ctx, current, access, memory)
}
