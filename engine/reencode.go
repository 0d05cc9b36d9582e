package engine

import (
	"fmt"
	"io/fs"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// listEncoded lists an earlier output as if its entries were a source's objects.
func (b *batch) listEncoded(source sources.Source, file *manifest.File, keys keyList) items {
	return func(yield func(*item, error) bool) {
		// All shards count the deletions, so each sees the others' keys.
		selection := Selection{KeyList: keys}
		wanted := true
		entries := selectEntries(file.Entries(), selection, func(key string) {
			wanted = wanted && yield(&item{Object: sources.Object{Key: key, Err: fs.ErrNotExist}}, nil)
		})
		for it, err := range b.listStored(source, entries, keys == nil) {
			if wanted = wanted && yield(it, err); !wanted {
				return
			}
		}
	}
}

// warnOfFallbacks tells what a re-encode drops although nobody asked for that.
func (b *batch) warnOfFallbacks(file *manifest.File, job *EncodeJob, hasRecordSize bool) {
	given, asked := job.Format, struct{ Draft, RecordSize bool }{job.DraftIsChosen || job.Format.Draft != mice.Draft03, hasRecordSize}
	if file.Signed && given.SignKey == nil && !job.Unsign {
		b.warn("", "the source's manifest is signed, and the new one will not be, since there is no signing key")
	}
	for entry, err := range file.Entries() {
		if err != nil || asked.Draft && asked.RecordSize {
			return
		}
		if !asked.RecordSize && entry.RecordSize != given.RecordSize {
			asked.RecordSize = true
			b.warn("", fmt.Sprintf("the record size falls back to the default of %d, from %d in the source, since none was given", given.RecordSize, entry.RecordSize))
		}
		if digest, _ := entry.ParseDigest(); !asked.Draft && digest.Draft != given.Draft {
			asked.Draft = true
			b.warn("", fmt.Sprintf("the draft falls back to the default of %s, from %s in the source, since none was given", given.Draft, digest.Draft))
		}
	}
}
