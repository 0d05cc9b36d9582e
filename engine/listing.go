package engine

import (
	"context"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/sources"
)

type (
	item  = plan.Item
	items = plan.Items
)

// list yields a source's objects, or what Stat says of keys if they are not nil.
func (b *batch) list(source sources.Source, keys keyList) items {
	if keys == nil {
		return b.listAll(source)
	}
	named := func(yield func(*item, error) bool) {
		for key, err := range keys {
			if b.stopped() || !yield(&item{Object: sources.Object{Key: key}}, err) {
				break
			}
		}
	}
	return inOrder(b, named, func(it *item) *item {
		object, err := source.Stat(b.ctx, it.Key)
		if err != nil {
			object = sources.Object{Key: it.Key, Err: err}
		}
		it.Object = object
		return it
	})
}

// listAll lists on a goroutine of its own, and hands over a page at a time.
func (b *batch) listAll(source sources.Source) items {
	const pageSize = 256
	return func(yield func(*item, error) bool) {
		ctx, cancel := context.WithCancel(b.ctx)
		pages := make(chan []item, 16)
		var failure error
		go func() {
			defer close(pages)
			page, last := make([]item, 0, pageSize), ""
			for object, err := range source.List(ctx, "") {
				if err == nil && object.Key <= last && last != "" {
					err = fmt.Errorf("the keys are out of order: %q came after %q", object.Key, last)
				}
				if failure = err; err != nil {
					break
				}
				if page, last = append(page, item{Object: object}), object.Key; len(page) == pageSize {
					pages <- page
					page = make([]item, 0, pageSize)
				}
			}
			pages <- page
		}()
		defer func() {
			cancel()
			for range pages { // lets the lister end
			}
		}()
		for page := range pages {
			for _, it := range page { // a copy, so that a queued item does not hold its page
				if !yield(&it, nil) {
					return
				}
			}
		}
		if failure != nil {
			yield(nil, fmt.Errorf("the listing failed: %w", failure))
		}
	}
}

// admit reports an item that is no object, and returns false for it.
func (b *batch) admit(it *item) bool {
	switch {
	case it.Err != nil:
		b.fail(it.Key, it.Err)
	case it.Ignored != "":
		b.report(Event{Kind: Ignored, Key: it.Key, Reason: string(it.Ignored)})
	default:
		return true
	}
	return false
}

// listSelected yields the objects that a selection wants, and announces them.
func (b *batch) listSelected(source sources.Source, selection Selection) items {
	return func(yield func(*item, error) bool) {
		var incomplete error
		for it, err := range b.list(source, selection.ownKeys()) {
			switch {
			case err != nil:
				yield(nil, err)
				return
			case it.IsUnreadFolder() && !selection.isNamed():
				b.fail(it.Key, it.Err)
				incomplete = plan.ErrIncomplete
			case selection.selects(it.Key) && b.admit(it):
				if b.report(Event{Kind: Queued, Key: it.Key, Bytes: it.Size}); !yield(it, nil) {
					return
				}
			}
		}
		if incomplete != nil {
			yield(nil, incomplete)
		} else {
			b.audit(selection)
		}
	}
}
