package listing

import (
	"context"
	"iter"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// Own yields what a source has of a shard's keys, as cheaply as it can. Unless the keys
// are named or planned, that is the whole listing.
func Own(b *batch.Batch, source sources.Source, selection Selection) plan.Items {
	if selection.IsNamed() {
		return Keys(b, source, selection.OwnKeys())
	}
	return All(b, Within(source, selection.Shard.Keys))
}

// Within returns a view of a source that lists only a range of its keys.
func Within(source sources.Source, keys manifest.Range) sources.Source {
	if keys == (manifest.Range{}) {
		return source
	}
	return rangedSource{source, keys}
}

type rangedSource struct {
	sources.Source
	keys manifest.Range
}

func (r rangedSource) List(ctx context.Context, _ string) iter.Seq2[sources.Object, error] {
	return listRange(ctx, r.Source, r.keys)
}

// listRange also serves a source that can only list from its start.
func listRange(ctx context.Context, source sources.Source, keys manifest.Range) iter.Seq2[sources.Object, error] {
	if !keys.Holds(keys.From) {
		return func(func(sources.Object, error) bool) {}
	}
	if ranged, ok := source.(sources.Ranged); ok {
		return ranged.ListRange(ctx, keys.From, keys.To)
	}
	return func(yield func(sources.Object, error) bool) {
		for object, err := range source.List(ctx, "") {
			it := plan.Item{Object: object}
			wanted := err != nil || keys.Holds(it.Key) || it.IsUnreadFolder() && keys.Overlaps(KeysBelow(it.Key[:len(it.Key)-1]))
			if wanted && !yield(object, err) {
				return
			}
		}
	}
}

// KeysBelow returns the keys in the folder of that name. "0" follows "/".
func KeysBelow(name string) manifest.Range { return manifest.Range{From: name + "/", To: name + "0"} }

// cutNames yields, in order, the names that a bound may cut off from the keys below
// them. "a/b.txt" cuts off "a" and "a/b", since "a/b/c" comes after it.
func cutNames(bound string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := 1; i < len(bound); i++ {
			if bound[i] <= '/' && bound[i-1] != '/' && !yield(bound[:i]) {
				return
			}
		}
	}
}

// WithNeighbours adds to a shard's own items the other shards' keys that bear on them.
// What becomes of "a" and of "a/b" depends on whether the other exists, and is a link
// or an empty object. Only a destination with real folders needs to know what follows "a".
func WithNeighbours(b *batch.Batch, own plan.Items, source sources.Source, selection Selection, realFolders bool) plan.Items {
	switch {
	case !selection.SeesOnlyOwnKeys():
		return own
	case selection.IsNamed():
		return interleave(own, unasked(selection))
	}
	keys := selection.Shard.Keys
	return interleave(own, batch.Stream(func(emit func(*plan.Item) error) error {
		if err := namesBefore(b, source, keys, emit); err != nil || !realFolders {
			return err
		}
		return keysAfter(b, source, keys, emit)
	}))
}

// unasked yields the other shards' named keys, and asks no store about them.
func unasked(selection Selection) plan.Items {
	return func(yield func(*plan.Item, error) bool) {
		for key, err := range Filter(selection.Named, func(key string) bool { return !selection.Shard.Owns(key) }) {
			if !yield(&plan.Item{Object: sources.Object{Key: key, Ignored: plan.Unasked}}, err) {
				return
			}
		}
	}
}

// namesBefore emits what a source has under the names that the range's keys could lie below.
func namesBefore(b *batch.Batch, source sources.Source, keys manifest.Range, emit func(*plan.Item) error) error {
	isLocal := store.PlaceOf(source).IsLocal()
	for name := range cutNames(keys.From) {
		switch it := Stat(b, source, name); {
		case batch.IsFatal(it.Err):
			return it.Err
		case it.IsMissing(), it.Err != nil && !isLocal: // in a bucket, no key hangs on another
		default:
			if err := emit(it); err != nil {
				return err
			}
		}
	}
	return nil
}

// keysAfter emits, for each of the range's names, the first later key below it.
func keysAfter(b *batch.Batch, source sources.Source, keys manifest.Range, emit func(*plan.Item) error) error {
	var names []string
	for name := range cutNames(keys.To) {
		if keys.Holds(name) {
			names = append(names, name)
		}
	}
	var last string
	for _, name := range slices.Backward(names) { // a longer name's keys come first
		below := KeysBelow(name)
		below.From = max(below.From, keys.To)
		for object, err := range listRange(b.Ctx, source, below) {
			if err == nil && object.Err == nil && object.Key > last {
				last, err = object.Key, emit(&plan.Item{Object: object})
			}
			if err != nil {
				return err
			}
			break
		}
	}
	return nil
}

// interleave merges two streams. Where both have a key, it takes the first one's item.
func interleave(first, second plan.Items) plan.Items {
	return batch.Stream(func(emit func(*plan.Item) error) error {
		next, stop := iter.Pull2(second)
		defer stop()
		other, otherErr, more := next()
		// upTo emits the second's items before a key, or all of them if that is empty.
		upTo := func(key string) error {
			for ; more && otherErr == nil && (key == "" || other.Key <= key); other, otherErr, more = next() {
				if other.Key == key {
					continue
				}
				if err := emit(other); err != nil {
					return err
				}
			}
			return otherErr
		}
		for it, err := range first {
			if err == nil && it.Key != "" {
				err = upTo(it.Key)
			}
			if err != nil {
				return err
			}
			if err := emit(it); err != nil {
				return err
			}
		}
		return upTo("")
	})
}
