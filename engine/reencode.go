package engine

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

func (job EncodeJob) openEncodedSource(b *batch.Batch, from store.Encoded, selection listing.Selection, dst store.Destination) (_ plan.Items, isPartial bool, _ error) {
	file, err := guard.OpenEncodedInput(b, from, dst.Store)
	if err != nil {
		return nil, false, err
	}
	if from.ManifestPlace().Is(dst.ManifestPlace()) {
		return nil, false, fmt.Errorf("%w: SRC and DST have the same manifest", ErrOverlap)
	}
	if file.Partial && job.Delete {
		return nil, false, errors.New("nothing was written or deleted: SRC's manifest is that of a run that stopped early, so a key that it lacks may not be gone; run that encode again")
	}
	job.warnOfDefaults(b, file, dst.Place())
	return listing.Encoded(b, from.Source, file, selection), file.Partial, nil
}

// warnOfDefaults tells what a re-encode drops only because the job does not mention it.
func (job EncodeJob) warnOfDefaults(b *batch.Batch, source *manifest.File, dst store.Place) {
	if source.Signed && job.Format.SignKey == nil && !job.Unsign {
		b.Warn("", "the source's manifest is signed, and the new one will not be, since there is no signing key")
	}
	checkSize, checkDraft := job.Format.RecordSize == 0, !job.DraftIsChosen && job.Format.Draft == mice.Draft03
	sinkSettings, checkSink := (object.Format{}).Fingerprint(job.SinkSettings, ""), !dst.IsLocal()
	for entry, err := range source.Entries() {
		if err != nil || !checkSize && !checkDraft && !checkSink {
			return
		}
		// The first entry stands for all, since one job's objects share these settings.
		if checkSink && object.HadSinkSettings(&entry) && entry.Settings != sinkSettings {
			b.Warn("", "the source's objects were stored with "+object.SinkSettingNames+" that this run lacks or changes; "+
				"those are not carried over, so a job that still gives them would write every object again")
		}
		checkSink = false
		if checkSize && entry.RecordSize != mice.DefaultRecordSize {
			checkSize = false
			b.Warn("", fmt.Sprintf("the record size falls back to the default of %d, from %d in the source, since none was given", mice.DefaultRecordSize, entry.RecordSize))
		}
		if digest, _ := entry.ParseDigest(); checkDraft && digest.Draft != mice.Draft03 {
			checkDraft = false
			b.Warn("", fmt.Sprintf("the draft falls back to the default of %s, from %s in the source, since none was given", mice.Draft03, digest.Draft))
		}
	}
}
