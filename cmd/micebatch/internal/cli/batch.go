package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

// batchFlags are what the commands that work on many objects have in common.
type batchFlags struct {
	flags     *settings.Flags
	speed     *settings.Speed
	selection *settings.Selection
	stores    *settings.Stores
	reports   *settings.Reports
}

func defineBatch(flags *settings.Flags) batchFlags {
	b := batchFlags{flags: flags, selection: flags.Selection(), speed: flags.BatchSpeed(), reports: flags.Reports(), stores: flags.Stores()}
	flags.Reading(b.stores)
	return b
}

// A job is a command's one call of the engine.
type job func(engine.Options, location.Opener) (engine.Summary, error)

// run puts the frame of progress, summary and metrics around a job. The last of its
// locations names it in the metrics.
func (b batchFlags) run(ctx context.Context, console *report.Console, frame report.Batch, locations []location.Location, job job) error {
	frame.Reports, frame.Shard, frame.NoSync = *b.reports, b.selection.Shard, b.stores.NoSync
	frame.Destination = locations[len(locations)-1].Absolute()
	reach := checkReach(b.flags, console, locations...)
	opener := newOpener(ctx, console, b.stores)
	opener.Connections, opener.Prune, opener.Files = b.speed.Options(true).Concurrency, b.selection.Prunes, settings.Files(b.flags.FlagSet)
	return console.Run(ctx, frame, b.speed.Options(reach != settings.Reach{}), func(options engine.Options) (engine.Summary, error) {
		tell := options.Report
		options.Report = func(event engine.Event) {
			if tell(event); errors.Is(event.Err, fs.ErrNotExist) {
				b.selection.NoteMissing(event.Key)
			}
		}
		return job(options, opener)
	})
}

// checkReach warns of the flags that none of a command's locations has a use for.
func checkReach(flags *settings.Flags, console *report.Console, locations ...location.Location) settings.Reach {
	for name, side := range map[string]location.Side{"manifest": location.Destination, "src-manifest": location.Source, "plan": location.Destination} {
		if flag := flags.Lookup(name); flag != nil {
			if name == "manifest" && flags.Lookup("src-manifest") == nil && flags.Lookup("source") == nil {
				side = locations[0].Side()
			}
			if place, err := location.Parse(flag.Value.String(), side); err == nil {
				locations = append(locations, place)
			}
		}
	}
	reach := location.ReachOf(locations...)
	reach.Web = reach.Web || flags.Given("url")
	settings.WarnOfIdleS3(flags.FlagSet, reach, console.Warnf)
	return reach
}

func newOpener(ctx context.Context, console *report.Console, stores *settings.Stores) location.Opener {
	return location.Opener{Context: ctx, Stores: *stores, Session: location.NewSession(ctx, console.Errorf), Warn: func(message string) { console.Warnf("%s", message) }}
}

// naming says which location an error is about, where the engine cannot know.
func naming(l location.Location, err error) error {
	for _, cause := range []error{engine.ErrNoManifest, manifest.ErrDamaged, manifest.ErrSignature} {
		if errors.Is(err, cause) {
			return fmt.Errorf("%s: %w", l, err)
		}
	}
	return err
}
