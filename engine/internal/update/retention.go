package update

import (
	"slices"
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/manifest"
)

// deleteOrRetainAll deletes the objects whose wait is over, and starts that of the others.
func (d *deleter) deleteOrRetainAll() error {
	return d.eachGroup(anyKey, func(group []candidate) (err error) {
		var due []manifest.Entry
		for _, entry := range d.confirmed(d.withoutWaiting(group)) {
			if d.retention.Starts(&entry) && entry.State == manifest.InDoubt {
				if entry, err = d.journal.entryFromStore(&entry); err != nil {
					return err
				}
			}
			if !d.retention.Starts(&entry) {
				due = append(due, entry)
				continue
			}
			entry.MissingSinceNs, entry.Gone = time.Now().UnixNano(), false
			if !d.dryRun {
				d.journal.record(entry)
			}
			d.reportWaiting(&entry)
		}
		return d.delete(due)
	})
}

// withoutWaiting reports the entries that go on waiting, and returns the others.
func (d *deleter) withoutWaiting(group []candidate) []candidate {
	return slices.DeleteFunc(group, func(c candidate) bool {
		isWaiting := d.retention.IsRunning(&c.Entry)
		if isWaiting {
			d.reportWaiting(&c.Entry)
		}
		return isWaiting
	})
}

func (d *deleter) reportWaiting(entry *manifest.Entry) {
	until := time.Unix(0, entry.MissingSinceNs).Add(time.Duration(d.retention.ForNs))
	d.b.Report(batch.Event{Kind: batch.Kept, Key: entry.Key, Reason: "the source is gone; it stays until " + until.UTC().Format(time.RFC3339)})
}
