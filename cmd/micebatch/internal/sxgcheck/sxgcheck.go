// Package sxgcheck describes a folder of signed exchanges, which has no manifest. It
// reads the head of each, and judges it as a browser would.
package sxgcheck

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

const (
	// A folder that has no exchange among so many files is some other folder.
	searchLength = 10_000
	concurrency  = 32
	// One read takes a whole head, even with a chain in it.
	usualHead    = 16 << 10
	maxChainFile = 1 << 20
)

// Facts is what the heads of a folder's exchanges say.
type Facts struct {
	Exchanges, Size int64
	// Origins counts the exchanges by the scheme and host that they speak for.
	Origins map[string]int64
	// GoodUntil is when the first of those that pass stops passing: its signature, its
	// certificate or its OCSP answer runs out. It is zero if none passes.
	GoodUntil time.Time
	// Refused counts those that do not pass. FirstRefusal is the first, in key order.
	Refused      int64
	FirstRefusal Refusal
}

// A Refusal says why a browser would not show an exchange.
type Refusal struct {
	Key string
	Err error
}

type folder struct {
	source sources.Source
	now    time.Time

	mu     sync.Mutex
	facts  Facts
	chains map[string]func() (sxg.Chain, error) // by key
}

// Inspect reads no body, and writes nothing.
func Inspect(ctx context.Context, source sources.Source, now time.Time) (Facts, error) {
	f := &folder{source: source, now: now, facts: Facts{Origins: map[string]int64{}}, chains: map[string]func() (sxg.Chain, error){}}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(concurrency)
	group.Go(func() error {
		seen, found := 0, false
		for object, err := range source.List(ctx, "") {
			if seen++; err != nil || !found && seen > searchLength {
				return err
			}
			if object.Ignored == "" && strings.HasSuffix(object.Key, sxg.Extension) {
				found = true
				group.Go(func() error { return f.add(ctx, object) })
			}
		}
		return nil
	})
	err := group.Wait()
	return f.facts, err
}

// add returns an error only if the store fails.
func (f *folder) add(ctx context.Context, object sources.Object) error {
	origin, until, err := f.judge(ctx, object)
	if err != nil && !errors.Is(err, sxg.ErrMalformed) && !errors.Is(err, sxg.ErrRefused) {
		return fmt.Errorf("read %s: %w", object.Key, err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	facts := &f.facts
	facts.Exchanges++
	facts.Size += object.Size
	if origin != "" {
		facts.Origins[origin]++
	}
	if err != nil {
		if facts.Refused == 0 || object.Key < facts.FirstRefusal.Key {
			facts.FirstRefusal = Refusal{object.Key, err}
		}
		facts.Refused++
	} else if facts.GoodUntil.IsZero() || until.Before(facts.GoodUntil) {
		facts.GoodUntil = until
	}
	return nil
}

func (f *folder) judge(ctx context.Context, object sources.Object) (origin string, until time.Time, err error) {
	exchange, err := read(ctx, f.source, object, sxg.Read)
	if err != nil {
		return "", until, err
	}
	target, _ := url.Parse(exchange.URL) // Read has checked it
	origin = "https://" + target.Host
	chain, err := f.chainOf(ctx, exchange.Signature)
	if err == nil {
		err = exchange.Verify(chain, f.now)
	}
	if err == nil {
		until, err = chain.Check(target.Hostname(), f.now)
	}
	if exchange.Signature.Expires.Before(until) {
		until = exchange.Signature.Expires
	}
	return origin, until, err
}

// chainOf looks where the sxg command writes a chain: in the exchange, or at the
// folder's root under the last name in its URL.
func (f *folder) chainOf(ctx context.Context, signature sxg.Signature) (sxg.Chain, error) {
	if chain, inline := signature.InlineChain(); inline {
		return chain, nil
	}
	key := "cert.cbor"
	if at, err := url.Parse(signature.CertURL); err == nil && at.Path != "" && !strings.HasSuffix(at.Path, "/") {
		key = path.Base(at.Path)
	}
	f.mu.Lock()
	load, known := f.chains[key]
	if !known {
		load = sync.OnceValues(func() (sxg.Chain, error) { return f.readChain(ctx, key) })
		f.chains[key] = load
	}
	f.mu.Unlock()
	return load()
}

func (f *folder) readChain(ctx context.Context, key string) (sxg.Chain, error) {
	object, err := sources.Object{}, fs.ErrNotExist
	if fs.ValidPath(key) && key != "." {
		object, err = f.source.Stat(ctx, key)
	}
	if errors.Is(cmp.Or(err, object.Err), fs.ErrNotExist) && !errors.Is(err, sources.ErrUnavailable) || object.Ignored != "" {
		return sxg.Chain{}, fmt.Errorf("%w: its chain's file %q is missing", sxg.ErrRefused, key)
	} else if err != nil {
		return sxg.Chain{}, err
	}
	return read(ctx, f.source, object, func(src io.Reader) (sxg.Chain, error) {
		file, err := io.ReadAll(io.LimitReader(src, maxChainFile))
		if err != nil {
			return sxg.Chain{}, err
		}
		return sxg.ParseChain(file)
	})
}

func read[T any](ctx context.Context, source sources.Source, object sources.Object, parse func(io.Reader) (T, error)) (none T, err error) {
	if object.Err != nil {
		return none, object.Err
	}
	reader, err := source.Open(ctx, object, sources.Sparse, 0)
	if err != nil {
		return none, err
	}
	defer reader.Close()
	return parse(bufio.NewReaderSize(io.NewSectionReader(reader, 0, object.Size), usualHead))
}
