package engine

import (
	"cmp"
	"errors"
	"fmt"
	"iter"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// Causes for which a verification names a key, for [errors.Is].
var (
	// ErrDiffers means that the source and the destination disagree on a key.
	ErrDiffers = errors.New("it differs from the source")
	// ErrStray means that the destination has an object that its manifest does not list.
	ErrStray = errors.New("stray")
)

// withTwins gives each item the object that another store has under its key.
func (b *batch) withTwins(listing items, store sources.Source, selection Selection) items {
	return func(yield func(*item, error) bool) {
		twins := plan.NewCursor(b.list(store, selection.ownKeys()), b.prober(store, selection))
		defer twins.Stop()
		for it, err := range listing {
			if err == nil {
				it.Twin, err = twins.Find(it.Key)
			}
			if !yield(it, err) || err != nil {
				return
			}
		}
	}
}

// twinIsSource reports whether an item's twin has the bytes that it was made from.
func (b *batch) twinIsSource(store sources.Source, it *item) (same bool, err error) {
	err = b.whileUnchanged(store, it.Twin, func() error {
		if same = it.Twin.Size == it.SourceSize(); !same {
			return nil
		}
		return b.readAlone(store, it.Twin, accessFor(it.Entry), mice.CallMemory(it.Entry.RecordSize), func(reader sources.Reader) (err error) {
			same, err = b.isSourceOf(it.Entry, reader, nil)
			return err
		})
	})
	return same && err == nil, err
}

func (b *batch) compareWithSource(source sources.Source, it *item) error {
	if it.Twin == nil {
		return disagreement("missing in SRC: only the destination has it")
	}
	switch same, err := b.twinIsSource(source, it); {
	case err != nil:
		return fmt.Errorf("read it in SRC: %w", err)
	case !same:
		return disagreement("different in SRC: the object was made from other bytes")
	}
	return nil
}

type disagreement string

func (d disagreement) Error() string { return string(d) }
func (disagreement) Unwrap() error   { return ErrDiffers }

// failWithoutEntry fails, with the cause, each selected object of a store that has no entry.
// With realFolders, an empty object that marks a folder needs none.
func (b *batch) failWithoutEntry(store sources.Source, selection Selection, entries manifest.Entries, realFolders bool, cause error) error {
	next, stop := iter.Pull2(entries)
	defer stop()
	entry, entryErr, more := next()
	var incomplete error
	var markers plan.Markers
	for it, err := range b.list(store, selection.ownKeys()) {
		for err == nil && more && entryErr == nil && entry.Key < it.Key {
			entry, entryErr, more = next()
		}
		if err = cmp.Or(err, entryErr); err == nil {
			err = markers.Pass(it.Key)
		}
		switch {
		case err != nil:
			return err
		case it.IsUnreadFolder():
			b.fail(it.Key, it.Err)
			incomplete = plan.ErrIncomplete
		case it.IsMissing(), !selection.selects(it.Key):
		case it.Ignored != "":
			b.report(Event{Kind: Ignored, Key: it.Key, Reason: string(it.Ignored)})
		case more && entry.Key == it.Key:
		case realFolders && it.IsObject() && it.Size == 0:
			markers.Hold(it.Key, func(isMarker bool) error {
				if !isMarker {
					b.fail(it.Key, cause)
				}
				return nil
			})
		default:
			b.fail(it.Key, cmp.Or(it.Err, cause))
		}
	}
	return cmp.Or(markers.Pass(""), incomplete)
}
