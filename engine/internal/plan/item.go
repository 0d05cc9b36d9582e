package plan

import (
	"errors"
	"io/fs"
	"iter"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// An Item is an object to work on.
type Item struct {
	sources.Object
	// NeedsStat says that the size and version are unknown, or out of date.
	NeedsStat bool
	// Entry describes the object, if that is an encoded one.
	Entry *manifest.Entry
	// Replaces says that the output already has this key.
	Replaces bool
	// Counterpart is the same key's object in another store, if that was looked at and has it.
	Counterpart *Item
}

// Unseen returns an item of which only the key is known.
func Unseen(key string) *Item { return &Item{Object: sources.Object{Key: key}, NeedsStat: true} }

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

// StoredStamp returns what will show that an item of a destination has been replaced.
func (it *Item) StoredStamp() manifest.Stamp {
	if it.Version.ETag != "" {
		return manifest.Stamp{ETag: it.Version.ETag}
	}
	return manifest.Stamp{MtimeNs: it.Version.MtimeNs}
}

// MissingSinceNs is zero but for an encoded source whose own source is gone. Its copy
// waits for the same time to be deleted.
func (it *Item) MissingSinceNs() int64 {
	if it.Entry != nil {
		return it.Entry.MissingSinceNs
	}
	return 0
}

// IsObject reports whether there is an item, and it can be opened.
func (it *Item) IsObject() bool { return it != nil && it.Err == nil && it.Ignored == "" }

// IsMissing reports whether Stat found nothing.
func (it *Item) IsMissing() bool {
	return errors.Is(it.Err, fs.ErrNotExist) && !errors.Is(it.Err, sources.ErrUnavailable)
}
