package plan

import (
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/sources"
)

// A Prober asks a store for a key that its listing may hide, as MinIO's hides docs/a
// behind an object docs. It returns nil if there is none.
type Prober func(key string) (*Item, error)

// A Cursor looks keys up in a listing, in rising order.
type Cursor struct {
	next    func() (*Item, error, bool)
	Stop    func()
	probe   Prober
	current *Item
	before  string // the key that came before current
	over    bool
	passed  []string // objects below whose names later keys may lie, with a slash added
}

// NewCursor starts the listing at the first Find. Call Stop after the last.
// probe is nil if the listing hides nothing.
func NewCursor(listing Items, probe Prober) *Cursor {
	c := &Cursor{probe: probe}
	c.next, c.Stop = iter.Pull2(listing)
	return c
}

// Find returns nil if the store has no such object.
func (c *Cursor) Find(key string) (*Item, error) {
	it, err := c.seek(key)
	if !it.IsObject() {
		return nil, err
	}
	return it, err
}

// seek also returns an item that is no object.
func (c *Cursor) seek(key string) (*Item, error) {
	it, err := c.at(key)
	if it == nil && err == nil && c.mayHide(key) {
		return c.probe(key)
	}
	return it, err
}

// at goes by the listing alone.
func (c *Cursor) at(key string) (*Item, error) {
	for !c.over && (c.current == nil || c.current.Key < key) {
		it, err, more := c.next()
		if err == nil && more && errors.Is(it.Err, sources.ErrUnavailable) {
			err = it.Err
		}
		if err != nil {
			return nil, err
		}
		if c.probe != nil && c.current.IsObject() {
			c.passed = append(dropPassedFolders(c.passed, c.current.Key), c.current.Key+"/")
		}
		if c.current != nil {
			c.before = c.current.Key
		}
		c.current, c.over = it, !more
	}
	if c.over || c.current.Key != key {
		return nil, nil
	}
	return c.current, nil
}

// occupied returns the start of the key that was sought last, as far as some listed key
// starts alike. The store has nothing in any of the key's folders that end beyond it.
func (c *Cursor) occupied(key string) string {
	length := commonPrefix(key, c.before)
	if !c.over {
		length = max(length, commonPrefix(key, c.current.Key))
	}
	return key[:length]
}

func commonPrefix(a, b string) (length int) {
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return length
}

// mayHide reports whether the key that was sought last lies below an object's name.
func (c *Cursor) mayHide(key string) bool {
	c.passed = dropPassedFolders(c.passed, key)
	return liesIn(c.passed, key)
}

// dropPassedFolders drops the folders that can hold neither this key nor a later one.
// The list is a stack: a folder that was added later is always passed sooner.
func dropPassedFolders(folders []string, key string) []string {
	n := len(folders)
	for n > 0 && key > folders[n-1] && !strings.HasPrefix(key, folders[n-1]) {
		n--
	}
	return folders[:n]
}

func liesIn(folders []string, key string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(key, folder) })
}
