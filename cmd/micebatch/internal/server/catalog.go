package server

import (
	"hash/maphash"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/micebatch/micebatch/manifest"
)

const (
	indexPage = "index.html"
	// So many recent objects are kept parsed, unless their headers are very long.
	recentObjects    = 2048
	maxRecentHeaders = 4 << 10
)

// A catalog says what a destination held at one moment: its manifest, with the
// checkpoints of an unfinished run laid over it.
type catalog struct {
	manifest    *manifestCopy
	checkpoints []*index // oldest first

	recent [recentObjects]atomic.Pointer[object] // each in the slot of its key's hash
}

var slotSeed = maphash.MakeSeed()

// find returns a path's object, or nil. inDoubt says that a run is writing or deleting
// it, so that the store may already differ from the catalog.
//
// The path is not cleaned, because only listed keys ever reach the store.
func (c *catalog) find(path string) (found *object, inDoubt bool, err error) {
	key, rooted := strings.CutPrefix(path, "/")
	if !rooted {
		return nil, false, nil
	}
	found, inDoubt, err = c.findKey(key)
	if found != nil || err != nil || !strings.HasSuffix(path, "/") {
		return found, inDoubt, err
	}
	return c.findKey(key + indexPage)
}

func (c *catalog) findKey(key string) (found *object, inDoubt bool, err error) {
	slot := &c.recent[maphash.String(slotSeed, key)%recentObjects]
	if found = slot.Load(); found != nil && found.Key == key {
		return found, false, nil
	}
	entry, inDoubt, err := c.newestEntry(key)
	if entry == nil || err != nil {
		return nil, inDoubt, err
	}
	found, err = newObject(*entry)
	if err == nil && !inDoubt && found.headerBytes() <= maxRecentHeaders {
		slot.Store(found)
	}
	return found, inDoubt, err
}

// newestEntry returns the last description of the key's object, or nil if it has none.
func (c *catalog) newestEntry(key string) (entry *manifest.Entry, inDoubt bool, err error) {
	for _, checkpoint := range slices.Backward(c.checkpoints) {
		if entry, err = checkpoint.find(key); err != nil {
			return nil, false, err
		} else if entry == nil {
			continue
		}
		if entry.State == manifest.Removed || entry.Unlisted {
			return nil, inDoubt, nil
		}
		inDoubt = inDoubt || entry.State == manifest.InDoubt
		if entry.Digest != "" {
			return entry, inDoubt, nil
		}
	}
	entry, err = c.manifest.find(key)
	return entry, inDoubt, err
}
