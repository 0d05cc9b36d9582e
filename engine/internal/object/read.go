// Package object works on one object: it reads, compresses, encodes, compares, verifies
// and decodes it. Whether an object may be written is decided in the packages above.
package object

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// An object that changes this often while it is read has failed.
const readAttempts = 3

var errMissing = errors.New("missing: the manifest lists it, but it is not there")

// RetryIfChanged repeats attempt until it has seen one version of the item, and updates
// the item to that version.
func RetryIfChanged(b *batch.Batch, source sources.Source, it *plan.Item, attempt func() error) error {
	for range readAttempts {
		if b.Stopped() {
			return context.Cause(b.Ctx)
		}
		if it.NeedsStat {
			if err := Refresh(b, source, it); err != nil {
				return err
			}
		}
		if err := attempt(); !errors.Is(err, sources.ErrChanged) && !errors.Is(err, mice.ErrSourceChanged) {
			return err
		}
		it.NeedsStat = true
	}
	return fmt.Errorf("%w, %d times in a row", sources.ErrChanged, readAttempts)
}

// Refresh gives an item the size and version that its object has now.
func Refresh(b *batch.Batch, source sources.Source, it *plan.Item) error {
	now := listing.Stat(b, source, it.Key)
	switch {
	case it.Entry != nil && now.IsMissing():
		return errMissing
	case now.Err != nil:
		return now.Err
	case now.Ignored != "" && it.Entry != nil:
		return fmt.Errorf("%w (%s)", errMissing, now.Ignored)
	case now.Ignored != "":
		return fmt.Errorf("it is no longer an object (%s)", now.Ignored)
	}
	it.Object, it.NeedsStat = now.Object, false
	return nil
}

// Read lends use a reader that may buffer so much reserved memory. It returns nil only
// if all that use read was one version.
func Read(b *batch.Batch, source sources.Source, it *plan.Item, access sources.Access, memory int64, use func(sources.Reader) error) error {
	reader, err := source.Open(b.Ctx, it.Object, access, memory)
	if err != nil {
		return err
	}
	defer reader.Close()
	err = use(reader)
	// A change explains whatever else went wrong.
	if checkErr := reader.Check(); err == nil || errors.Is(checkErr, sources.ErrChanged) {
		return checkErr
	}
	return err
}

// ReserveAndRead is Read for work that writes to no sink. It reserves the reader's
// memory, and so much more for use.
func ReserveAndRead(b *batch.Batch, source sources.Source, it *plan.Item, access sources.Access, more int64, use func(sources.Reader) error) error {
	memory, err := batch.Reserve(b, more, source, it.Size, sinks.Needs{})
	if err != nil {
		return err
	}
	defer memory.Release()
	return Read(b, source, it, access, memory.Source, use)
}

// Peek lends use a reader for a few short ranges of one version of the item.
func Peek(b *batch.Batch, source sources.Source, it *plan.Item, use func(sources.Reader) error) error {
	return RetryIfChanged(b, source, it, func() error { return Read(b, source, it, sources.Sparse, 0, use) })
}

// awaitNextTick waits until a write would change a file's times. The clock for those
// moves in ticks, so a write just after our read could leave the version that we record.
func awaitNextTick(ctx context.Context, version sources.Version) error {
	stamp := cmp.Or(version.CtimeNs, version.MtimeNs)
	tick := 20 * time.Millisecond // twice the slowest kernel clock
	if stamp%int64(time.Second) == 0 {
		tick = 2 * time.Second // FAT's
	}
	wait := time.Until(time.Unix(0, stamp).Add(tick))
	if wait <= 0 || wait > 2*tick { // a stamp in the future is from another machine's clock
		return nil
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
