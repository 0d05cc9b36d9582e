package update

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/manifest"
)

// confirmed leaves out the candidates whose source answers, or whose object is not ours.
func (d *deleter) confirmed(group []candidate) (sure []manifest.Entry) {
	candidates := func(yield func(*candidate, error) bool) {
		for i := range group {
			if !yield(&group[i], nil) {
				return
			}
		}
	}
	for c, err := range batch.InOrder(d.b, candidates, func(c *candidate) { c.isConfirmed, c.err = d.confirm(&c.Entry, c.isContested) }) {
		c.err = cmp.Or(err, c.err)
		switch {
		case errors.As(c.err, new(guard.OtherManifestError)):
			d.b.Warn(c.Key, fmt.Sprintf("its source is gone, but %v, so only its entry is removed", c.err))
			if !d.dryRun {
				d.journal.record(manifest.Entry{Key: c.Key, State: manifest.Removed})
			}
		case c.err != nil:
			d.b.Fail(c.Key, c.err)
		case c.isConfirmed:
			sure = append(sure, c.Entry)
		}
	}
	return sure
}

func (d *deleter) confirm(entry *manifest.Entry, isContested bool) (toDelete bool, err error) {
	if isContested {
		if err := d.journal.strangers.Nested.Refuse(entry.Key, entry.Key); err != nil {
			return false, err
		}
	}
	if entry.Claim != "" {
		if isOurs, err := d.journal.hasOwnObject(entry); !isOurs {
			return false, err
		}
	}
	if d.source == nil {
		return true, nil
	}
	it := listing.Stat(d.b, d.source, entry.Key)
	marksFolder := it.Size == 0 && d.journal.dst.Place().IsLocal()
	switch {
	case it.IsObject() && !marksFolder:
		d.b.Report(batch.Event{Kind: batch.Kept, Key: entry.Key, Reason: "the source's listing hides it"})
		d.b.Warn(entry.Key, "the source's listing hides it, so it is neither deleted nor kept up to date; MinIO hides docs/a behind an object docs")
		return false, nil
	case it.Err != nil && !it.IsMissing():
		return false, fmt.Errorf("see whether its source is gone: %w", it.Err)
	}
	return true, nil
}
