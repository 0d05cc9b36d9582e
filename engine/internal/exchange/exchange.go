// Package exchange writes a signed exchange for each object of an encoded source, and
// the certificate chain's file beside them. Start reading at [Run].
package exchange

import (
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sxg"
)

// A Job is the engine's ExchangeJob, with its selection checked.
type Job struct {
	Encoded   store.Encoded
	Selection listing.Selection
	Output    store.Store
	Signing   sxg.Config

	FolderURLs bool

	Force, Overwrite, Delete, DryRun bool
	MaxDelete                        guard.DeletionLimit
}

// Run refuses, writes the exchanges, and deletes those whose object is gone.
func Run(b *batch.Batch, job Job) error {
	site, err := newSite(b, job.Signing, job.FolderURLs)
	if err != nil {
		return err
	}
	file, err := guard.OpenEncodedInput(b, job.Encoded, job.Output)
	if err != nil {
		return err
	}
	out := output{b, job.Output}
	survey := survey{b, out, file, job.Selection}
	if !job.Overwrite {
		if err := survey.refuseStrangers(site.chainKey); err != nil {
			return err
		}
	}
	if !job.DryRun {
		unlock, err := batch.Lock(b, job.Output.Sink, job.Selection.Shard)
		if err != nil {
			return err
		}
		defer unlock()
	}

	var orphans []string
	var refusal error // a dry run goes on, to show the deletions
	if job.Delete {
		if orphans, refusal = survey.findOrphans(site, job.MaxDelete); refusal != nil && (!job.DryRun || orphans == nil) {
			return refusal
		}
	}
	entries := listing.SelectEntries(file.Entries(), job.Selection, func(key string) {
		if _, isOrphan := slices.BinarySearch(orphans, key+sxg.Extension); !isOrphan {
			b.Fail(key, listing.ErrNotListed)
		}
	})
	w := newWriter(b, job, site, out)
	if err := w.writeAll(listing.Entries(b, job.Encoded.Source, entries, !job.Selection.IsNamed())); err != nil || b.Stopped() {
		return err
	}
	job.Selection.WarnOfUnusedPatterns(b)
	if b.HasFailed() {
		if orphans != nil {
			b.Warn("", "nothing was deleted, because the run has failed")
		}
		return refusal
	}
	if err := w.ensureChain(); err != nil {
		return err
	}
	out.delete(orphans, job.DryRun)
	return refusal
}
