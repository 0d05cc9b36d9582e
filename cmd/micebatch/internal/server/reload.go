package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

func (s *Server) statManifest(ctx context.Context) (sources.Object, error) {
	key := s.config.ManifestKey
	stored, err := s.config.Manifests.Stat(ctx, key)
	switch err = cmp.Or(err, stored.Err); {
	case errors.Is(err, fs.ErrNotExist) && !errors.Is(err, sources.ErrUnavailable):
		err = fmt.Errorf("%w: %s does not exist", engine.ErrNoManifest, key)
	case err != nil:
		err = fmt.Errorf("manifest %s: %w", key, err)
	case stored.Ignored != "":
		err = fmt.Errorf("manifest %s: %s", key, stored.Ignored)
	}
	return stored, err
}

func (s *Server) load(ctx context.Context, stored sources.Object) error {
	file, text, err := s.readManifest(ctx, stored)
	if err != nil {
		return fmt.Errorf("manifest %s: %w", stored.Key, err)
	}
	loaded, err := newCatalog(file, s.catalog.Load())
	if err != nil {
		return err
	}
	if !s.config.HideManifest {
		loaded.manifest = text
	}
	s.catalog.Store(loaded)
	return nil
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
	if s.catalog.Load().exchanges > 0 {
		return nil
	}
	now, err := s.statManifest(ctx)
	if err != nil || now == s.seen {
		return err
	}
	switch err = s.load(ctx, now); {
	case err == nil:
		s.seen = now
		s.config.Notes.Printf("loaded a new manifest with %d objects", s.Objects())
	case errors.Is(err, manifest.ErrDamaged), errors.Is(err, manifest.ErrSignature):
		s.seen = now // reading it again would not help
	}
	return err
}
