// Package http reads a destination that any web server or CDN publishes. The
// server needs to know neither MICE nor ranges.
//
// The web has no listings, so the engine learns the keys and sizes from the
// manifest, and fetches each object with [Source.Stream].
package http

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/sources"
)

// Config holds a [Source]'s limits.
type Config struct {
	// Retries is how often a request is repeated while it gets no further: 10 if
	// zero, and never if negative.
	Retries int
	// StallTimeout bounds the wait for the next byte, 30 seconds if zero.
	StallTimeout time.Duration
	// Bandwidth is no limit if nil.
	Bandwidth *Bandwidth
}

// A Bandwidth limits the bytes a second of all the sources and sinks whose
// configuration holds it.
type Bandwidth = bandwidth.Limit

// NewBandwidth returns a limit, or nil if the rate is not above zero.
func NewBandwidth(bytesPerSecond int64) *Bandwidth { return bandwidth.New(bytesPerSecond) }

// A Source is a [sources.Source] for what lies below one URL.
type Source struct {
	client *webclient.Client
	// needsQuery says that only "?mice" got the stored bytes the last time.
	needsQuery atomic.Bool
	copyLimit  int64

	mu     sync.Mutex
	copies map[string]*fileCopy // by key
}

var _ sources.Source = (*Source)(nil)

// New returns the source whose root is at the URL. The URL's query, user and
// password go with every request. New itself sends none.
func New(url string, config Config) (*Source, error) {
	client, err := webclient.New(url, webclient.Config{
		Retries: cmp.Or(config.Retries, 10), StallTimeout: cmp.Or(config.StallTimeout, 30*time.Second), Bandwidth: config.Bandwidth,
	})
	if err != nil {
		return nil, err
	}
	return &Source{client: client, copyLimit: copyLimit, copies: map[string]*fileCopy{}}, nil
}

// List implements [sources.Source]. It yields [errors.ErrUnsupported].
func (*Source) List(context.Context, string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		yield(sources.Object{}, fmt.Errorf("a web server cannot list its files: %w", errors.ErrUnsupported))
	}
}

// Memory implements [sources.Source]. Bytes go straight into the caller's buffers.
func (*Source) Memory(int64) (least, most int64) { return 0, 0 }

// Close drops the copies that Stat made, and the idle connections.
func (s *Source) Close() error {
	s.client.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, kept := range s.copies {
		kept.Close()
	}
	clear(s.copies)
	return nil
}
