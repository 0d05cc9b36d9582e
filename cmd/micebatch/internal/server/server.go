// Package server serves a destination over HTTP: the stored bytes to clients
// that ask for MICE, and the originals to all others. It verifies both as they
// go out.
//
// A request finds its object in the catalog, negotiates a representation, has its
// conditions and range applied, and is sent through a verifier. The catalog is the
// manifest, in a private copy with an index, and the checkpoints of a run under way.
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
	"time"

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
	// PublicKey, unless it is nil, must have signed the manifest and any checkpoint.
	PublicKey *ecdsa.PublicKey
	// HideManifest keeps the manifest itself from clients.
	HideManifest bool
	// Origins may read the answers from their own pages.
	Origins Origins
	Decoder mice.Decoder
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

	limits limits // defaultLimits if zero
}

// limits are the sizes at which the server changes how it works. Tests make them small.
type limits struct {
	spoolMemory  int64 // a larger manifest is kept in a temporary file
	indexBlock   int64 // bytes of a manifest for each key that is kept in memory
	proofSpacing int64 // the least payload between two cached proofs
	objectProofs int64 // the most cached proofs of one object
	cachedProofs int   // the most of all objects together
	parallelSkip int64 // so much payload before a range is hashed on all cores
}

var defaultLimits = limits{
	spoolMemory: 4 << 20, indexBlock: 8 << 10,
	proofSpacing: 512 << 10, objectProofs: 4096, cachedProofs: 256 << 10, parallelSkip: 8 << 20,
}

// A Server serves the keys of one destination's manifest.
type Server struct {
	config Config
	budget budget
	proofs *proofCache
	loader *loader
	// exchanges counts the files of a folder of signed exchanges, which has no manifest.
	exchanges int
}

// New loads the manifest. A folder that has none is served only if it holds signed
// exchanges, and no key must vouch for them.
func New(ctx context.Context, config Config) (*Server, error) {
	config.limits = cmp.Or(config.limits, defaultLimits)
	s := &Server{config: config, budget: newBudget(config.Memory), proofs: newProofCache(config.limits)}
	var err error
	if s.loader, err = newLoader(ctx, config); err == nil {
		return s, nil
	}
	if !errors.Is(err, engine.ErrNoManifest) || config.PublicKey != nil {
		return nil, err
	}
	var listErr error
	if s.exchanges, listErr = countExchanges(ctx, config.Objects); s.exchanges == 0 {
		return nil, cmp.Or(listErr, err)
	}
	return s, nil
}

// Objects returns how many keys are being served.
func (s *Server) Objects() int64 {
	if s.exchanges > 0 {
		return int64(s.exchanges)
	}
	return s.loader.current().manifest.entries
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
	listener = limitConnections(web, listener, maxConnections(s.config.Descriptors))

	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	if s.exchanges == 0 {
		defer s.loader.close()
		background.Go(func() { s.loader.poll(ctx) })
	}
	defer background.Wait()
	defer cancel()
	background.Go(func() {
		<-ctx.Done()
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
