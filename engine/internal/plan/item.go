package plan

import (
	"errors"
	"io/fs"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// An Item is an object to work on.
type Item struct {
	sources.Object
	// Stale says that only the key is known, until Stat is asked.
	Stale bool
	// Entry describes the object, if that is an encoded one.
	Entry *manifest.Entry
	// Replaces says that the output already has this key.
	Replaces bool
	// Twin is the same key's object in another store, if that was looked at and has it.
	Twin *Item
}

// Items is a stream in key order. An error ends it.
type Items = iter.Seq2[*Item, error]

// ErrIncomplete ends a listing that has met an unread folder.
var ErrIncomplete = errors.New("the listing is incomplete, because a folder could not be read")

// IsUnreadFolder reports whether the listing lacks what is below the item.
func (it *Item) IsUnreadFolder() bool { return it.Err != nil && strings.HasSuffix(it.Key, "/") }

// PayloadSize is the size before encoding.
func (it *Item) PayloadSize() int64 {
	if it.Entry != nil {
		return it.Entry.Size
	}
	return it.Size
}

// StoredSize is the size as it is read.
func (it *Item) StoredSize() int64 {
	if it.Entry != nil {
		return it.Entry.EncodedSize
	}
	return it.Size
}

// SourceSize is the size before compression too.
func (it *Item) SourceSize() int64 {
	if it.Entry != nil {
		return it.Entry.SourceSize()
	}
	return it.Size
}

// Stamp returns what will show that the item has changed; root stands for its store.
// A re-encoded object also keeps its original's, so that runs from there stay incremental.
func (it *Item) Stamp(root uint64) manifest.Source {
	if it.Entry != nil {
		source := it.Entry.Source
		source.Digest = it.Entry.Digest
		return source
	}
	return manifest.Source{
		ETag: it.Version.ETag, MtimeNs: it.Version.MtimeNs, CtimeNs: it.Version.CtimeNs,
		Location: strconv.FormatUint(root^it.Inode, 36),
	}
}

// IsObject reports whether there is an item, and it can be opened.
func (it *Item) IsObject() bool { return it != nil && it.Err == nil && it.Ignored == "" }

// IsMissing reports whether Stat found nothing.
func (it *Item) IsMissing() bool {
	return errors.Is(it.Err, fs.ErrNotExist) && !errors.Is(it.Err, sources.ErrUnavailable)
}

// A Cursor looks keys up in a listing, in rising order.
type Cursor struct {
	next    func() (*Item, error, bool)
	Stop    func()
	current *Item
	over    bool
	passed  []string // objects below whose names later keys may lie, with a slash added
}

// NewCursor starts the listing at the first Find. Call Stop after the last.
func NewCursor(listing Items) *Cursor {
	c := &Cursor{}
	c.next, c.Stop = iter.Pull2(listing)
	return c
}

// Find returns nil if the listing has no such object.
func (c *Cursor) Find(key string) (*Item, error) {
	it, err := c.at(key)
	if !it.IsObject() {
		return nil, err
	}
	return it, err
}

// at also returns an item that is no object.
func (c *Cursor) at(key string) (*Item, error) {
	for !c.over && (c.current == nil || c.current.Key < key) {
		it, err, more := c.next()
		if err == nil && more && errors.Is(it.Err, sources.ErrUnavailable) {
			err = it.Err
		}
		if err != nil {
			return nil, err
		}
		if c.current.IsObject() {
			c.passed = append(stillOpen(c.passed, c.current.Key), c.current.Key+"/")
		}
		c.current, c.over = it, !more
	}
	if c.over || c.current.Key != key {
		return nil, nil
	}
	return c.current, nil
}

// mayHide reports whether the key that was sought last lies below an object's name.
// MinIO does not list docs/a while there is an object docs.
func (c *Cursor) mayHide(key string) bool {
	c.passed = stillOpen(c.passed, key)
	return liesIn(c.passed, key)
}

// stillOpen drops the folders that can hold neither this key nor a later one. Each
// sorts before those that came before it, so they end in reverse.
func stillOpen(folders []string, key string) []string {
	n := len(folders)
	for n > 0 && key > folders[n-1] && !strings.HasPrefix(key, folders[n-1]) {
		n--
	}
	return folders[:n]
}

func liesIn(folders []string, key string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(key, folder) })
}
