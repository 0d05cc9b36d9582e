// Package server serves a destination over HTTP: the stored bytes to clients
// that ask for MICE, and the originals to all others. It verifies both as they
// go out.
package server

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

const (
	maxHeaderBytes = 32 << 10
	idleTimeout    = time.Minute
	shutdownGrace  = 10 * time.Second
)

// Config is what a Server needs.
type Config struct {
	Objects sources.Source
	// Manifests holds the manifest, under ManifestKey.
	Manifests   sources.Source
	ManifestKey string
	// PublicKey, unless it is nil, must have signed the manifest.
	PublicKey *ecdsa.PublicKey
	// HideManifest keeps the manifest itself from clients.
	HideManifest bool
	Decoder      mice.Decoder
	// Memory bounds the buffers of all responses but the smallest.
	Memory int64
	// Descriptors is how many files and sockets the process may open.
	Descriptors int
	// Poll is the time between two looks for a new manifest.
	Poll time.Duration
	// Timeout bounds the wait for a request's header, for a client to take more
	// of a response, and for memory or a descriptor.
	Timeout time.Duration
	// Errors is told of failed responses and refused manifests, Notes of new ones.
	Errors, Notes *log.Logger
}

// A Server serves the keys of one destination's manifest.
type Server struct {
	config  Config
	budget  budget
	catalog atomic.Pointer[catalog]

	reloads   singleflight.Group
	seen      sources.Object // the manifest that needs no further look
	complaint string         // the last one logged about the manifest
}

// New loads the manifest. A folder that has none is served only if it holds signed
// exchanges, and no key must vouch for them.
func New(ctx context.Context, config Config) (s *Server, err error) {
	s = &Server{config: config, budget: newBudget(config.Memory)}
	s.catalog.Store(&catalog{})
	if s.seen, err = s.statManifest(ctx); err == nil {
		return s, s.load(ctx, s.seen)
	}
	if !errors.Is(err, engine.ErrNoManifest) || config.PublicKey != nil {
		return nil, err
	}
	count, listErr := countExchanges(ctx, config.Objects)
	if count == 0 {
		return nil, cmp.Or(listErr, err)
	}
	s.catalog.Store(&catalog{exchanges: count})
	return s, nil
}

// Objects returns how many keys are being served.
func (s *Server) Objects() int {
	c := s.catalog.Load()
	return len(c.objects) + c.exchanges
}

// Serve answers requests until ctx is done. It then gives those in progress
// some time to finish, and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	web := &http.Server{
		Handler:        s,
		ReadTimeout:    s.config.Timeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       s.config.Errors,
	}
	listener = newGate(web, listener, maxConnections(s.config.Descriptors))

	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	background.Go(func() {
		s.watch(ctx)
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
		defer cancel()
		if web.Shutdown(grace) != nil {
			web.Close()
		}
	})
	if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
