package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

// batchFlags are what the commands that work on many objects have in common.
type batchFlags struct {
	speed     *settings.Speed
	selection *settings.Selection
	stores    *settings.Stores
	metrics   *string
}

func defineBatch(flags *settings.Flags) batchFlags {
	b := batchFlags{selection: flags.Selection(), speed: flags.BatchSpeed(), metrics: flags.MetricsFile(), stores: flags.Stores()}
	flags.Reading(b.stores)
	return b
}

// A job is a command's one call of the engine.
type job func(engine.Options, location.Opener) (engine.Summary, error)

// run puts the frame of progress, summary and metrics around a job. remote says
// that it waits for a network.
func (b batchFlags) run(ctx context.Context, console *report.Console, frame report.Batch, remote bool, job job) error {
	frame.Metrics = report.Metrics{File: *b.metrics, Shard: b.selection.Shard, NoSync: b.stores.NoSync}
	opener := newOpener(ctx, console, b.stores)
	opener.Connections, opener.Prune = b.speed.Options(true).Concurrency, b.selection.Filter.Excludes
	opener.Skip = []string{*b.metrics, console.CPUProfile}
	return console.Run(ctx, frame, b.speed.Options(remote), func(options engine.Options) (engine.Summary, error) { return job(options, opener) })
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
