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

// The opening of a listing goes page by page, and is held back. So a small
// listing costs no extra request, and is right whatever the store does.
const (
	openingPages = 2
	openingKeys  = 256
)

// A Lister lists one bucket. It is safe for concurrent use.
type Lister struct {
	fetch     s3client.Pager
	width     int         // how many requests a listing may have in flight
	unordered atomic.Bool // the store is known not to list in order
}

// New returns a Lister that uses at most so many connections for each listing.
func New(fetch s3client.Pager, connections int, unordered bool) *Lister {
	l := &Lister{fetch: fetch, width: min(connections, maxWidth)}
	l.unordered.Store(unordered)
	return l
}

// List yields each key below prefix once.
func (l *Lister) List(ctx context.Context, prefix string) iter.Seq2[s3client.Item, error] {
	return func(yield func(item, error) bool) {
		for it, err := range l.choose(ctx, prefix) {
			if !yield(it, err) || err != nil {
				return
			}
		}
	}
}

// choose fetches the opening, and returns the stream that suits the store.
func (l *Lister) choose(ctx context.Context, prefix string) items {
	opening, pageSize, err := l.open(ctx, prefix)
	if err != nil {
		return failing(err)
	}
	if opening.Next == "" || l.unordered.Load() || ascending("", opening.Items) != nil {
		return l.sortedFrom(ctx, prefix, opening)
	}
	return l.inRanges(ctx, prefix, opening, pageSize)
}

func (l *Lister) sortedFrom(ctx context.Context, prefix string, opening s3client.Page) items {
	if opening.Next == "" {
		return sorted(held(opening.Items))
	}
	return sorted(joined(held(opening.Items), l.fetch.Follow(ctx, s3client.PageRequest{Prefix: prefix, Token: opening.Next})))
}

func (l *Lister) open(ctx context.Context, prefix string) (opening s3client.Page, pageSize int, _ error) {
	for pages := 0; pages < openingPages || len(opening.Items) < openingKeys; pages++ {
		page, err := l.fetch(ctx, s3client.PageRequest{Prefix: prefix, Token: opening.Next})
		if err != nil {
			return opening, 0, err
		}
		opening.Items, pageSize = append(opening.Items, page.Items...), max(pageSize, len(page.Items))
		if opening.Next = page.Next; page.Next == "" {
			break
		}
	}
	return opening, pageSize, nil
}

// inRanges lists a store that has passed for ordered so far.
func (l *Lister) inRanges(ctx context.Context, prefix string, opening s3client.Page, pageSize int) items {
	return func(yield func(item, error) bool) {
		var last string
		err := newSweep(orderCheck{fetch: l.fetch, prefix: prefix}, l.width, opening, pageSize).run(ctx, func(it item) bool {
			last = it.Key
			return yield(it, nil)
		})
		switch {
		case errors.Is(err, errUnordered) && last == "":
			l.sortedFrom(ctx, prefix, opening)(yield)
		case errors.Is(err, errByFolder):
			// No key so far was in a folder, and such keys are in order in either kind of listing.
			for it, err := range sorted(l.fetch.Follow(ctx, s3client.PageRequest{Prefix: prefix})) {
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
