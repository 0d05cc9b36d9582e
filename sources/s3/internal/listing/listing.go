// Package listing turns a store's pages into one stream in the order of the keys'
// bytes, in bounded memory.
//
// A store that lists in that order is asked for many ranges at once. Any other is
// followed page by page, and its listing is sorted. Which kind a store is shows in
// its first pages, and in how it answers start-after.
package listing

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sources"
)

type (
	item  = s3client.Item
	items = iter.Seq2[item, error]
)

// limits are the sizes at which a listing changes how it works. Tests make them small.
type limits struct {
	// The opening of a listing goes page by page, and is held back. So a small
	// listing costs no extra request, and is right whatever the store does.
	openingPages, openingKeys int
	// So many requests may be in flight.
	width int
	// The pages that wait for those before them, packed, stay within both of these.
	heldPages, heldBytes int
	// So many bytes of items are sorted in memory. The runs are read back through as many.
	sortMemory int
	// A whole listing spends requests to gain time. Many shards list their spans at
	// once anyway, so each is thrifty, and a short span goes page by page.
	whole, span budget
}

// A budget lets new ranges start only while the requests so far are fewer than
// spare, and perPage for each full page of keys.
type budget struct{ spare, perPage float64 }

var defaultLimits = limits{
	openingPages: 2, openingKeys: 256, width: 32, heldPages: 128, heldBytes: 24 << 20, sortMemory: 12 << 20,
	whole: budget{80, 2.6}, span: budget{-12, 1.8},
}

// A Lister lists one bucket. It is safe for concurrent use.
type Lister struct {
	fetch     s3client.Pager
	limits    limits
	unordered atomic.Bool // the store is known not to list in order
}

// New returns a Lister that uses at most so many connections for each listing.
func New(fetch s3client.Pager, connections int, unordered bool) *Lister {
	l := &Lister{fetch: fetch, limits: defaultLimits}
	l.limits.width = min(connections, l.limits.width)
	l.unordered.Store(unordered)
	return l
}

// List yields each key below prefix once.
func (l *Lister) List(ctx context.Context, prefix string) iter.Seq2[s3client.Item, error] {
	return l.ListSpan(ctx, prefix, Span{})
}

// ListSpan yields each key below prefix that lies in the span once.
func (l *Lister) ListSpan(ctx context.Context, prefix string, span Span) iter.Seq2[s3client.Item, error] {
	return func(yield func(item, error) bool) {
		for it, err := range l.choose(ctx, prefix, span) {
			if err != nil {
				yield(it, err)
				return
			}
			if key := it.Key[len(prefix):]; span.endsBy(key) || key >= span.From && !yield(it, nil) {
				return
			}
		}
	}
}

// choose fetches the opening, and returns the stream that suits the store. That
// has the span's keys, and perhaps others.
func (l *Lister) choose(ctx context.Context, prefix string, span Span) items {
	first, pages := s3client.PageRequest{Prefix: prefix}, l.limits.openingPages
	if span != (Span{}) { // its opening serves only to test the store
		first.Limit, pages = int32(l.limits.openingKeys), 1
	}
	opening, pageSize, err := l.open(ctx, first, pages, l.limits.openingKeys)
	if err != nil {
		return failing(err)
	}
	if opening.Next == "" || l.unordered.Load() || ascending("", opening.Items) != nil {
		return l.sortedFrom(ctx, prefix, opening)
	}
	check := &orderCheck{fetch: l.fetch, prefix: prefix}
	return l.withFallback(ctx, prefix, opening, func(yield func(item) bool) error {
		if span != (Span{}) {
			return l.sweepSpan(ctx, check, opening.Items, span, yield)
		}
		s := newSweep(check, l.limits, l.limits.whole, opening.Items, pageSize)
		s.ranges[0].token, s.ranges[0].trustsTokens = opening.Next, true
		return s.run(ctx, func(ctx context.Context) error { return check.startAfter(ctx, opening.Items) }, yield)
	})
}

func (l *Lister) sortedFrom(ctx context.Context, prefix string, opening s3client.Page) items {
	all := held(opening.Items)
	if opening.Next != "" {
		all = joined(all, l.fetch.Follow(ctx, s3client.PageRequest{Prefix: prefix, Token: opening.Next}))
	}
	return sorted(l.limits.sortMemory, all)
}

// open joins pages until it has at least so many of them, and so many keys.
func (l *Lister) open(ctx context.Context, request s3client.PageRequest, pages, keys int) (opening s3client.Page, pageSize int, _ error) {
	for page, err := range l.fetch.Pages(ctx, request) {
		if err != nil {
			return opening, 0, err
		}
		opening.Items, opening.Next = append(opening.Items, page.Items...), page.Next
		pageSize = max(pageSize, len(page.Items))
		if pages--; pages <= 0 && len(opening.Items) >= keys {
			break
		}
	}
	return opening, pageSize, nil
}

// withFallback runs a listing that relies on the store's order. If the store turns
// out to have another, it sorts the whole listing instead.
func (l *Lister) withFallback(ctx context.Context, prefix string, opening s3client.Page, inOrder func(yield func(item) bool) error) items {
	return func(yield func(item, error) bool) {
		var last string
		err := inOrder(func(it item) bool {
			last = it.Key
			return yield(it, nil)
		})
		switch {
		case errors.Is(err, errUnordered) && last == "":
			l.sortedFrom(ctx, prefix, opening)(yield)
		case errors.Is(err, errByFolder):
			// No key so far was in a folder, and such keys are in order in either kind of listing.
			for it, err := range sorted(l.limits.sortMemory, l.fetch.Follow(ctx, s3client.PageRequest{Prefix: prefix})) {
				if (err != nil || it.Key > last) && !yield(it, err) {
					return
				}
			}
		case errors.Is(err, errUnordered):
			l.unordered.Store(true)
			yield(item{}, fmt.Errorf("%w: %w", sources.ErrListAgain, err))
		case err != nil:
			yield(item{}, err)
		}
	}
}

func byKey(a, b item) int { return strings.Compare(a.Key, b.Key) }

func failing(err error) items {
	return func(yield func(item, error) bool) { yield(item{}, err) }
}

func held(all []item) items {
	return func(yield func(item, error) bool) {
		slices.Values(all)(func(it item) bool { return yield(it, nil) })
	}
}

func joined(streams ...items) items {
	return func(yield func(item, error) bool) {
		for _, stream := range streams {
			for it, err := range stream {
				if !yield(it, err) {
					return
				}
			}
		}
	}
}
