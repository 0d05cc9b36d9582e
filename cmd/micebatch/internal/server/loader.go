package server

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/micebatch/micebatch/sources"
)

// A run deletes checkpoints that it has joined into a larger one or into the manifest.
// A refresh that loses that race starts again, so many times.
const refreshTries = 4

// A loader keeps the catalog up to date.
type loader struct {
	config  Config
	catalog atomic.Pointer[catalog]

	refreshes       singleflight.Group
	started         atomic.Int64 // counts the refreshes
	wantCheckpoints atomic.Bool  // of the next one

	// Only the refresh in progress uses these.
	lastManifest sources.Object // loaded or refused
	checkpoints  checkpointCopies
	lastError    string
}

func newLoader(ctx context.Context, config Config) (*loader, error) {
	l := &loader{config: config}
	return l, l.reloadManifest(ctx)
}

func (l *loader) current() *catalog { return l.catalog.Load() }

func (l *loader) close() { l.current().manifest.file.Close() }

func (l *loader) poll(ctx context.Context) {
	for ticks := time.Tick(l.config.Poll); ; {
		select {
		case <-ticks:
			l.refresh(ctx)
		case <-ctx.Done():
			return
		}
	}
}

// refreshWithCheckpoints also reads what a run has done since the manifest was written.
// That takes a listing, so it is left until an object fails to match its entry.
func (l *loader) refreshWithCheckpoints(ctx context.Context) {
	l.wantCheckpoints.Store(true)
	l.refresh(ctx)
}

// refresh returns once a refresh that began after the call has ended, or ctx is done.
// Concurrent callers share one, which must therefore outlive any of them.
func (l *loader) refresh(ctx context.Context) {
	for earlier := l.started.Load(); ; {
		ended := l.refreshes.DoChan("", func() (any, error) {
			number := l.started.Add(1)
			l.logOnce(l.reload(context.WithoutCancel(ctx), l.wantCheckpoints.Swap(false)))
			return number, nil
		})
		select {
		case result := <-ended:
			if result.Val.(int64) > earlier {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

func (l *loader) logOnce(err error) {
	if err == nil {
		l.lastError = ""
	} else if err.Error() != l.lastError {
		l.lastError = err.Error()
		l.config.Errors.Printf("keeping the old manifest: %v", err)
	}
}

func (l *loader) reload(ctx context.Context, withCheckpoints bool) (err error) {
	if !withCheckpoints {
		return l.reloadManifest(ctx)
	}
	var manifestErr error
	for range refreshTries {
		// A run writes the manifest and then deletes its checkpoints. In this order we
		// cannot miss both.
		var listed []sources.Object
		listed, err = listCheckpoints(ctx, l.config.Objects)
		manifestErr = cmp.Or(l.reloadManifest(ctx), manifestErr)
		if err == nil {
			err = l.reloadCheckpoints(ctx, listed)
		}
		if !isSuperseded(err) {
			break
		}
	}
	if err != nil {
		err = fmt.Errorf("read the working state: %w", err)
	}
	return cmp.Or(manifestErr, err)
}

func (l *loader) reloadManifest(ctx context.Context) error {
	stored, err := statManifest(ctx, l.config)
	if err != nil || stored == l.lastManifest {
		return err
	}
	loaded, err := readManifest(ctx, l.config, stored)
	if err == nil || isRefused(err) {
		l.lastManifest = stored
	}
	if err != nil {
		return err
	}
	// The old copies close themselves once no response uses them.
	l.checkpoints = newCheckpointCopies(l.config)
	if l.catalog.Swap(&catalog{manifest: loaded}) != nil {
		l.config.Notes.Printf("loaded a new manifest with %d objects", loaded.entries)
	}
	return nil
}

func (l *loader) reloadCheckpoints(ctx context.Context, listed []sources.Object) error {
	checkpoints, err := l.checkpoints.indexes(ctx, l.config, listed)
	if old := l.current(); err == nil && !slices.Equal(checkpoints, old.checkpoints) {
		l.catalog.Store(&catalog{manifest: old.manifest, checkpoints: checkpoints})
	}
	return err
}
