package server

import (
	"context"
	"errors"
	"time"

	"github.com/micebatch/micebatch/manifest"
)

func (s *Server) load(ctx context.Context) error {
	file, err := s.config.OpenManifest(ctx)
	if err != nil {
		return err
	}
	loaded, err := newCatalog(file)
	if err == nil {
		s.catalog.Store(&loaded)
	}
	return err
}

func (s *Server) watch(ctx context.Context) {
	for ticks := time.Tick(s.config.Poll); ; {
		select {
		case <-ticks:
			s.refresh(ctx)
		case <-ctx.Done():
			return
		}
	}
}

// refresh returns once it has looked for a new manifest, or ctx is done. One
// look serves all concurrent callers, so it must outlive any of them.
func (s *Server) refresh(ctx context.Context) {
	done := s.reloads.DoChan("", func() (any, error) {
		err := s.reload(context.WithoutCancel(ctx))
		if err == nil {
			s.complaint = ""
		} else if err.Error() != s.complaint {
			s.complaint = err.Error()
			s.config.Errors.Printf("keeping the old manifest: %v", err)
		}
		return nil, nil
	})
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (s *Server) reload(ctx context.Context) error {
	now, err := s.config.StatManifest(ctx)
	if err != nil || now == s.seen {
		return err
	}
	switch err = s.load(ctx); {
	case err == nil:
		s.seen = now
		s.config.Notes.Printf("loaded a new manifest with %d objects", s.Objects())
	case errors.Is(err, manifest.ErrDamaged), errors.Is(err, manifest.ErrSignature):
		s.seen = now // reading it again would not help
	}
	return err
}
