package engine

import (
	"context"
	"time"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// An EncodeJob brings a destination up to date with a source. A destination inside
// the source is left out of it; any other overlap is refused.
type EncodeJob struct {
	Options
	Source sources.Source
	// Reencode, if set, replaces Source. Each object is checked against its old
	// proof while it is written in the new format.
	Reencode    *Encoded
	Selection   Selection
	Destination Destination
	Format      Format

	// CacheControl, if set, replaces that header.
	CacheControl string
	// SinkSettings describes the sink's options that shape stored objects. When it
	// changes, they are made again.
	SinkSettings string
	// SinglePass reads each object once, even if its digest then comes too late for
	// the sink to store.
	SinglePass bool

	// Force also encodes the objects that have not changed.
	Force bool
	// DryRun reports what would be done, and writes nothing.
	DryRun bool
	// Delete removes the selected objects whose source is gone, unless a key failed.
	Delete bool
	// MaxDelete returns the most deletions allowed among so many entries, in all
	// shards together. Nil allows half.
	MaxDelete func(entries int64) int64
	// Unsign lets a run without a key write to a signed destination.
	Unsign bool
	// DropUntrusted lets a signing run drop the entries that it can neither trust
	// nor make again. Their objects stay.
	DropUntrusted bool

	// RunID, in a shard, must be that of the shards it is merged with.
	RunID string
	// CheckpointInterval is 3 seconds if zero.
	CheckpointInterval time.Duration

	// Overwrite also replaces objects that no run of ours wrote; see [ErrStranger].
	Overwrite bool
	// Protect holds the paths of files that no object may replace, such as a key's.
	Protect []string
	// Compress is "gzip", "br" or "zstd", for the types that gain by it. A re-encode
	// keeps the compression that it finds, unless this is set; "none" removes it.
	// CompressLevel, if zero, is 8 for gzip, 11 for br and 19 for zstd.
	Compress      string
	CompressLevel int
	// Rules apply in order, over the settings above.
	Rules []Rule
	// Last holds patterns. Their keys go out after all others, and are withheld if
	// another failed. PagesLast does the same for HTML.
	Last      []string
	PagesLast bool
	// Changes, if set, is called at the end, before the manifest is replaced.
	Changes Changes
	// DraftIsChosen keeps a re-encode to draft 03 from being taken for an oversight.
	DraftIsChosen bool
}

// A Rule sets headers and compression for the keys that match a pattern.
type Rule struct {
	// Match is a pattern as in the command's --include.
	Match string
	// Headers replace the source's. An empty value removes one.
	Headers map[string]string
	// Compress, if set, is as in an [EncodeJob], but holds for any type.
	Compress string
}

// Changes receives the entries whose key was added, changed or deleted since the last
// run that finished, in order. If it or the run fails, they are listed again, until a
// run that has Changes succeeds.
type Changes func(manifest.Entries) error

// Encode runs the job. It skips objects that have not changed, goes on where an
// interrupted run stopped, and replaces the manifest last. A shard leaves that
// to [Merge].
func Encode(ctx context.Context, job EncodeJob) (Summary, error) {
	if job.DryRun { // it has reported a part of its plan
		return encodeOnce(ctx, job)
	}
	return relisting(func() (Summary, error) { return encodeOnce(ctx, job) })
}

func encodeOnce(ctx context.Context, job EncodeJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		e, err := job.prepare(b)
		if err == nil && !job.Overwrite {
			err = e.survey()
		}
		if err != nil {
			return err
		}
		if job.DryRun {
			return e.run()
		}
		return b.locked(job.Destination.Sink, job.Selection.Shard, e.run)
	})
}
