// Package listing turns a source and a selection into items, in key order. Each stream
// lists anew whenever it is ranged over.
package listing

import (
	"context"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// Keys yields what Stat says of each key, or all of a source's objects if keys is nil.
func Keys(b *batch.Batch, source sources.Source, keys KeyList) plan.Items {
	if keys == nil {
		return All(b, source)
	}
	named := func(yield func(*plan.Item, error) bool) {
		for key, err := range keys {
			if b.Stopped() || !yield(&plan.Item{Object: sources.Object{Key: key}}, err) {
				break
			}
		}
	}
	return batch.InOrder(b, named, func(it *plan.Item) { it.Object = Stat(b, source, it.Key).Object })
}

// Stat returns the item for one key. Any error is in its Err.
func Stat(b *batch.Batch, source sources.Source, key string) *plan.Item {
	object, err := source.Stat(b.Ctx, key)
	if err != nil {
		object = sources.Object{Key: key, Err: err}
	}
	return &plan.Item{Object: object}
}

// All yields a source's whole listing. That runs ahead on a goroutine of its own.
func All(b *batch.Batch, source sources.Source) plan.Items {
	pageSize := b.Thresholds.ListingPage
	return func(yield func(*plan.Item, error) bool) {
		ctx, cancel := context.WithCancel(b.Ctx)
		pages := make(chan []plan.Item, 16)
		var failure error
		go func() {
			defer close(pages)
			page, last := make([]plan.Item, 0, pageSize), ""
			for object, err := range source.List(ctx, "") {
				if err == nil && object.Key <= last && last != "" {
					err = fmt.Errorf("the keys are out of order: %q came after %q", object.Key, last)
				}
				if err != nil {
					failure = err
					break
				}
				page, last = append(page, plan.Item{Object: object}), object.Key
				if len(page) == pageSize {
					pages <- page
					page = make([]plan.Item, 0, pageSize)
				}
			}
			pages <- page
		}()
		defer func() {
			cancel()
			for range pages { // lets the goroutine end
			}
		}()
		for page := range pages {
			for _, it := range page { // a copy, so that a queued item does not keep its page in memory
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

// Selected yields the objects that a selection wants. It reports the selected items
// that are no objects, or could not be examined.
func Selected(b *batch.Batch, source sources.Source, selection Selection) plan.Items {
	return func(yield func(*plan.Item, error) bool) {
		var incomplete error
		for it, err := range Own(b, source, selection) {
			switch {
			case err != nil:
				yield(nil, err)
				return
			case it.IsUnreadFolder() && !selection.IsNamed():
				b.Fail(it.Key, it.Err)
				incomplete = plan.ErrIncomplete
			case !selection.Selects(it.Key):
			case it.Err != nil:
				b.Fail(it.Key, it.Err)
			case it.Ignored != "":
				b.Report(batch.Event{Kind: batch.Ignored, Key: it.Key, Reason: string(it.Ignored)})
			case !yield(it, nil):
				return
			}
		}
		if incomplete != nil {
			yield(nil, incomplete)
		} else {
			selection.WarnOfUnusedPatterns(b)
		}
	}
}

// Exists reports whether a source has a key.
func Exists(b *batch.Batch, source sources.Source, key string) (bool, error) {
	_, err := source.Stat(b.Ctx, key)
	if batch.IsNotExist(err) {
		return false, nil
	} else if err != nil {
		return false, fmt.Errorf("look for %s: %w", key, err)
	}
	return true, nil
}

// IsEmpty reports whether a source has no object, but for a manifest.
func IsEmpty(b *batch.Batch, source sources.Source) (bool, error) {
	for object, err := range source.List(b.Ctx, "") {
		if err != nil || object.Err == nil && object.Ignored == "" && object.Key != manifest.Name {
			return false, err
		}
	}
	return true, nil
}

// Prober returns what asks a store for the keys that its listing may leave out. It
// returns nil for a folder, which leaves none out, and for named keys, which are not listed.
func Prober(b *batch.Batch, source sources.Source, selection Selection) plan.Prober {
	if store.PlaceOf(source).IsLocal() || selection.IsNamed() {
		return nil
	}
	return func(key string) (*plan.Item, error) {
		it := Stat(b, source, key)
		switch {
		case batch.IsFatal(it.Err):
			return nil, it.Err
		case it.IsMissing():
			return nil, nil
		}
		return it, nil
	}
}
