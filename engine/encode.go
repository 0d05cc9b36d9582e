package engine

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/engine/internal/update"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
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
	// Plan, if set, deals the keys among the shards in place of their hash. It must have
	// been made for this job, with as many shards.
	Plan *Plan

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
	// DeleteAfter lets an object stay, listed, until its source has been gone so long. A nil
	// MaxDelete then allows the source to shrink by half in one run, whatever is deleted.
	DeleteAfter time.Duration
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
	// another failed. PagesLast does the same for HTML, which goes before those keys.
	Last      []string
	PagesLast bool
	// Changes, if set, is called at the end, before the manifest is replaced.
	Changes Changes
	// DraftIsChosen keeps a change to draft 03 from being taken for an oversight.
	DraftIsChosen bool
	// Withdraw holds keys and folders that count as missing from Source, so that Delete
	// removes their objects. It is for files that were published by mistake.
	Withdraw []string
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
	run := func(b *batch.Batch) error {
		checked, err := job.checked(b)
		if err != nil {
			return err
		}
		return update.Run(b, checked)
	}
	summary, err := job.run(ctx, run)
	// A store's first listing may turn out to be out of order, once for the source and once
	// for the destination. Such a run has deleted nothing, and the next skips what it wrote.
	// A dry run cannot start again, since it has reported a part of its plan.
	for range 2 {
		if job.DryRun || !errors.Is(err, sources.ErrListAgain) {
			break
		}
		before := summary
		summary, err = job.run(ctx, run)
		summary.Done, summary.Skipped = summary.Done+before.Done, max(summary.Skipped-before.Done, 0)
		summary.BytesIn, summary.BytesOut = summary.BytesIn+before.BytesIn, summary.BytesOut+before.BytesOut
	}
	return summary, err
}

// checked fills in the job's defaults, and refuses one that would harm its source.
func (job EncodeJob) checked(b *batch.Batch) (checked update.Job, err error) {
	checked = update.Job{
		Destination: job.Destination.internal(),
		Force:       job.Force, DryRun: job.DryRun, Overwrite: job.Overwrite,
		Delete: job.Delete, Retention: retention(job.DeleteAfter), MaxDelete: job.MaxDelete, Unsign: job.Unsign, DropUntrusted: job.DropUntrusted,
		RunID: job.RunID, CheckpointInterval: cmp.Or(max(job.CheckpointInterval, 0), 3*time.Second), Changes: job.Changes,
	}
	settings := object.Settings{
		Sink: job.Destination.Sink, SinkSettings: job.SinkSettings, CacheControl: job.CacheControl, SinglePass: job.SinglePass,
		RecordSizeIsChosen: job.Format.RecordSize != 0, DraftIsChosen: job.DraftIsChosen || job.Format.Draft != mice.Draft03,
	}
	if checked.Selection, err = job.Selection.checked(); err != nil {
		return checked, err
	}
	if settings.Format, err = object.Format(job.Format).Checked(); err != nil {
		return checked, err
	}
	shareOfSource, err := job.follow(&checked.Selection)
	if err != nil {
		return checked, err
	}
	if len(job.Withdraw) > 0 && (job.Reencode != nil || !store.PlaceOf(job.Source).Known) {
		return checked, errors.New("keys can be withdrawn only from a plain source that has a place")
	}
	inUse := store.LocalPlaces(job.Protect)
	if job.Reencode != nil {
		from := job.Reencode.internal()
		from.Share = shareOfSource
		settings.Source, settings.Reencode, inUse = from.Source, &from, append(inUse, from.ManifestPlace())
		checked.Items, checked.SourceIsPartial, err = job.openEncodedSource(b, from, checked.Selection, checked.Destination)
	} else {
		settings.Source, err = openPlainSource(b, job.Source, checked.Selection, checked.Destination)
		settings.Source = listing.WithoutKeys(settings.Source, job.Withdraw)
		checked.Items = listing.Own(b, settings.Source, checked.Selection)
	}
	if err != nil {
		return checked, err
	}
	checked.Reserved = guard.ReservedInDestination(checked.Destination, inUse...)

	var rules []recipe.Rule
	for _, rule := range job.Rules {
		rules = append(rules, recipe.Rule(rule))
	}
	if settings.Recipes, err = recipe.New(job.CacheControl, job.Compress, job.CompressLevel, rules); err != nil {
		return checked, err
	}
	checked.Encoder = object.NewEncoder(b, settings)
	if (job.PagesLast || len(job.Last) > 0) && job.Selection.Shard.Count > 1 {
		b.Warn("", "keys go last only within this shard; to order a whole job, encode and merge the other keys first")
	}
	checked.Last, err = update.NewLastKeys(job.Last, job.PagesLast, checked.Encoder)
	return checked, err
}

func retention(deleteAfter time.Duration) plan.Retention {
	return plan.Retention{ForNs: max(deleteAfter.Nanoseconds(), 0), NowNs: time.Now().UnixNano()}
}

func openPlainSource(b *batch.Batch, source sources.Source, selection listing.Selection, dst store.Destination) (sources.Source, error) {
	if err := guard.RefuseOverlap(selection.PlaceIn(source), dst.Place()); err != nil {
		return nil, err
	}
	source, err := listing.OpenSource(b, source, selection, dst.Place(), dst.ManifestPlace())
	if err != nil {
		return nil, err
	}
	return source, guard.RefuseEncodedSource(b, source, selection)
}
