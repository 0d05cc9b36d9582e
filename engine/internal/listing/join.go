package listing

import (
	"cmp"
	"iter"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// WithCounterparts gives each item the object that another store has under its key.
func WithCounterparts(b *batch.Batch, items plan.Items, other sources.Source, selection Selection) plan.Items {
	return withCounterpartsFrom(items, func() *plan.Cursor {
		return plan.NewCursor(WithNeighbours(b, Own(b, other, selection), other, selection, false), Prober(b, other, selection))
	})
}

// withCounterpartsFrom opens a new cursor for each pass over the items.
func withCounterpartsFrom(items plan.Items, open func() *plan.Cursor) plan.Items {
	return func(yield func(*plan.Item, error) bool) {
		counterparts := open()
		defer counterparts.Stop()
		for it, err := range items {
			if err == nil {
				it.Counterpart, err = counterparts.Find(it.Key)
			}
			if !yield(it, err) || err != nil {
				return
			}
		}
	}
}

// WithoutFolderMarkers reports the empty objects that only mark a folder as ignored, and
// yields the others.
func WithoutFolderMarkers(b *batch.Batch, items plan.Items) plan.Items {
	return batch.Stream(func(emit func(*plan.Item) error) error {
		var markers plan.FolderMarkers
		for it, err := range items {
			if err == nil {
				err = markers.Pass(it.Key)
			}
			if err != nil {
				return err
			}
			if it.SourceSize() == 0 {
				markers.Hold(it.Key, func(isMarker bool) error {
					if !isMarker {
						return emit(it)
					}
					b.Report(batch.Event{Kind: batch.Ignored, Key: it.Key, Reason: string(sources.FolderMarker)})
					return nil
				})
			} else if err := emit(it); err != nil {
				return err
			}
		}
		return markers.Pass("")
	})
}

// FailWithoutEntry fails, with the cause, each selected object of a source that has no
// entry. With realFolders, an empty object that marks a folder needs none.
func FailWithoutEntry(b *batch.Batch, source sources.Source, selection Selection, entries manifest.Entries, realFolders bool, cause error) error {
	next, stop := iter.Pull2(entries)
	defer stop()
	entry, entryErr, more := next()
	var incomplete error
	var markers plan.FolderMarkers
	for it, err := range WithNeighbours(b, Own(b, source, selection), source, selection, realFolders) {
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
			b.Fail(it.Key, it.Err)
			incomplete = plan.ErrIncomplete
		case it.IsMissing(), !selection.Selects(it.Key):
		case it.Ignored != "":
			b.Report(batch.Event{Kind: batch.Ignored, Key: it.Key, Reason: string(it.Ignored)})
		case more && entry.Key == it.Key:
		case realFolders && it.IsObject() && it.Size == 0:
			markers.Hold(it.Key, func(isMarker bool) error {
				if !isMarker {
					b.Fail(it.Key, cause)
				}
				return nil
			})
		default:
			b.Fail(it.Key, cmp.Or(it.Err, cause))
		}
	}
	return cmp.Or(markers.Pass(""), incomplete)
}
