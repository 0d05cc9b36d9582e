// Package server serves a destination over HTTP: the stored bytes to clients
// that ask for MICE, and the originals to all others. It verifies both as they
// go out.
package server

import (
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

const (
	maxHeaderBytes = 32 << 10
	idleTimeout    = time.Minute
	shutdownGrace  = 10 * time.Second
)

// Config is what a Server needs. All fields must be set.
type Config struct {
	Objects sources.Source
	// StatManifest is cheap, and its answer changes when the manifest does.
	StatManifest func(context.Context) (sources.Object, error)
	// OpenManifest returns the manifest, if it can be trusted.
	OpenManifest func(context.Context) (*manifest.File, error)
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

// New loads the manifest.
func New(ctx context.Context, config Config) (*Server, error) {
	s := &Server{config: config, budget: newBudget(config.Memory)}
	// OpenManifest has the better message for a manifest that is not there.
	s.seen, _ = config.StatManifest(ctx)
	return s, s.load(ctx)
}

// Objects returns how many keys are being served.
func (s *Server) Objects() int { return len(*s.catalog.Load()) }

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
