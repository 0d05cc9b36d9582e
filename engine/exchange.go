package engine

import (
	"context"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/exchange"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sxg"
)

// An ExchangeJob writes a signed exchange, KEY.sxg, for each encoded object, and the
// certificate chain's file beside them. An object that [Encode] compressed is unpacked.
//
// The output needs no manifest, since an exchange says what it holds, for which URL
// and until when. A file there is ours if it is empty, or starts as an exchange or
// a chain does.
type ExchangeJob struct {
	Options
	Encoded   Encoded
	Selection Selection
	Output    Store
	// Signing's Site is the URL that the keys follow. The chain's file is named as
	// the end of CertURL is, or else "cert.cbor".
	Signing sxg.Config
	// FolderURLs signs docs/index.html for the URL docs/.
	FolderURLs bool
	// Force also replaces the exchanges that could stay.
	Force bool
	// Overwrite replaces files that are not ours.
	Overwrite bool
	// Delete removes the exchanges of keys that have left the manifest.
	Delete bool
	// MaxDelete is as in [EncodeJob].
	MaxDelete func(exchanges int64) int64
	DryRun    bool
}

// Exchange runs the job. An exchange stays if it would say the same and has half its
// life ahead. If browsers would refuse every exchange, nothing is read or written,
// and the error wraps [sxg.ErrRefused].
func Exchange(ctx context.Context, job ExchangeJob) (Summary, error) {
	return job.run(ctx, func(b *batch.Batch) error {
		selection, err := job.Selection.checked()
		if err != nil {
			return err
		}
		return exchange.Run(b, exchange.Job{
			Encoded: job.Encoded.internal(), Selection: selection, Output: store.Store(job.Output), Signing: job.Signing, FolderURLs: job.FolderURLs,
			Force: job.Force, Overwrite: job.Overwrite, Delete: job.Delete, MaxDelete: job.MaxDelete, DryRun: job.DryRun,
		})
	})
}
