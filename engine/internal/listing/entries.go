package listing

import (
	"cmp"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"math/rand/v2"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// Entries yields a manifest's entries as items of the source that holds their objects.
// With listsSource, one listing gives the objects' sizes and versions. That saves a
// request for each, and pays if most entries are wanted.
func Entries(b *batch.Batch, source sources.Source, entries manifest.Entries, listsSource bool) plan.Items {
	return func(yield func(*plan.Item, error) bool) {
		objects := plan.NewCursor(All(b, source), nil)
		defer objects.Stop()
		for entry, err := range entries {
			var it *plan.Item
			if err == nil && listsSource {
				it, err = objects.Find(entry.Key)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if it == nil {
				it = plan.Unseen(entry.Key)
			}
			it.Entry = &entry
			if b.Stopped() || !yield(it, nil) {
				return
			}
		}
	}
}

// Encoded lists an earlier output as the source of a re-encode. Unless the keys are named
// or planned, it yields those of all shards, since each shard then counts the deletions of all.
func Encoded(b *batch.Batch, source sources.Source, file *manifest.File, selection Selection) plan.Items {
	keys := selection.OwnKeys()
	return func(yield func(*plan.Item, error) bool) {
		wanted := true
		entries := SelectEntries(file.Entries(), Selection{Named: keys}, func(key string) {
			wanted = wanted && yield(&plan.Item{Object: sources.Object{Key: key, Err: fs.ErrNotExist}}, nil)
		})
		for it, err := range Entries(b, Within(source, selection.Shard.Keys), entries, keys == nil) {
			if wanted = wanted && yield(it, err); !wanted {
				return
			}
		}
	}
}

// SelectEntries leaves out what is not selected. A key that the selection names and the
// manifest lacks goes to missing.
func SelectEntries(entries manifest.Entries, selection Selection, missing func(key string)) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		if !selection.IsNamed() {
			for entry, err := range entries {
				if (err != nil || selection.Selects(entry.Key)) && !yield(entry, err) {
					return
				}
			}
			return
		}
		next, stop := iter.Pull2(entries)
		defer stop()
		entry, entryErr, more := next()
		for key, err := range selection.OwnKeys() {
			for more && entryErr == nil && entry.Key < key {
				entry, entryErr, more = next()
			}
			if err = cmp.Or(err, entryErr); err == nil && (!more || entry.Key != key) {
				missing(key)
			} else if !yield(entry, err) || err != nil {
				return
			}
		}
	}
}

// ErrNotListed is the failure of a named key that has no entry. It counts as a missing object.
var ErrNotListed error = notListed{}

type notListed struct{}

func (notListed) Error() string { return "the manifest does not list it" }
func (notListed) Unwrap() error { return fs.ErrNotExist }

// SelectOrFail is SelectEntries that fails the missing keys.
func SelectOrFail(b *batch.Batch, entries manifest.Entries, selection Selection) manifest.Entries {
	return SelectEntries(entries, selection, func(key string) { b.Fail(key, ErrNotListed) })
}

// Sample draws a share of the entries, rounded up, each as likely as any other. It first
// counts them in sameEntries, which must yield the same without reporting anything.
func Sample(entries, sameEntries manifest.Entries, share float64) (manifest.Entries, error) {
	var left int64
	for _, err := range sameEntries {
		if err != nil {
			return nil, fmt.Errorf("read the manifest: %w", err)
		}
		left++
	}
	wanted := int64(math.Ceil(share*float64(left) - 1e-9)) // 7% of 100 is 7.000000000000001 in floating point
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range entries {
			if err != nil || rand.Int64N(left) < wanted {
				wanted--
				if !yield(entry, err) {
					return
				}
			}
			left--
		}
	}, nil
}
