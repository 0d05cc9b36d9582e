package ledger

import (
	"slices"
	"strings"

	"github.com/micebatch/micebatch/manifest"
)

// changes is a list of entries in memory. They are too large to sort by value, and
// lists share them, so none may be written to.
type changes []*manifest.Entry

func (c changes) entries() manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		for _, entry := range c {
			if !yield(*entry, nil) {
				return
			}
		}
	}
}

// latest sorts changes by key, and lays each key's over one another.
func (c changes) latest() changes {
	slices.SortStableFunc(c, func(a, b *manifest.Entry) int { return strings.Compare(a.Key, b.Key) })
	sorted := c[:0]
	for _, entry := range c {
		sorted = sorted.with(entry)
	}
	return sorted
}

// under is [manifest.Merge] for two sorted lists, without its coroutines.
func (c changes) under(newer changes) changes {
	merged := make(changes, 0, len(c)+len(newer))
	for _, entry := range newer {
		for ; len(c) > 0 && c[0].Key <= entry.Key; c = c[1:] {
			merged = append(merged, c[0])
		}
		merged = merged.with(entry)
	}
	return append(merged, c...)
}

// with appends an entry, or lays it over the last one if that has its key.
func (c changes) with(entry *manifest.Entry) changes {
	last := len(c) - 1
	if last < 0 || c[last].Key != entry.Key {
		return append(c, entry)
	}
	if entry.State != manifest.Stored {
		entry = overlaid(*c[last], *entry)
	}
	c[last] = entry
	return c
}

func overlaid(older, newer manifest.Entry) *manifest.Entry {
	for entry, err := range manifest.Merge(manifest.Slice([]manifest.Entry{older}), manifest.Slice([]manifest.Entry{newer})) {
		if err == nil { // slices give none
			newer = entry
		}
	}
	return &newer
}
