package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// An object that changes this often while it is read has failed.
const readAttempts = 3

// whileUnchanged repeats attempt until it has seen one version of the item.
func (b *batch) whileUnchanged(source sources.Source, it *item, attempt func() error) (err error) {
	for range readAttempts {
		if b.stopped() {
			return context.Cause(b.ctx)
		}
		if it.Stale {
			if err := b.refresh(source, it); err != nil {
				return err
			}
		}
		if err = attempt(); !errors.Is(err, sources.ErrChanged) && !errors.Is(err, mice.ErrSourceChanged) {
			return err
		}
		it.Stale = true
	}
	return fmt.Errorf("%w, %d times in a row", sources.ErrChanged, readAttempts)
}

var errMissing = errors.New("missing: the manifest lists it, but it is not there")

func (b *batch) refresh(source sources.Source, it *item) error {
	object, err := source.Stat(b.ctx, it.Key)
	switch err = cmp.Or(err, object.Err); {
	case it.Entry != nil && errors.Is(err, fs.ErrNotExist) && !isFatal(err):
		return errMissing
	case err != nil:
		return err
	case object.Ignored != "" && it.Entry != nil:
		return fmt.Errorf("%w (%s)", errMissing, object.Ignored)
	case object.Ignored != "":
		return fmt.Errorf("it is no longer an object (%s)", object.Ignored)
	}
	it.Object, it.Stale = object, false
	return nil
}

// read lends use a reader, and returns nil only if all it read was one version.
func (b *batch) read(source sources.Source, it *item, access sources.Access, memory int64, use func(sources.Reader) error) error {
	reader, err := source.Open(b.ctx, it.Object, access, memory)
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

// readAlone is read for work that writes to no sink, and needs so much memory of its own.
func (b *batch) readAlone(source sources.Source, it *item, access sources.Access, own int64, use func(sources.Reader) error) error {
	memory, err := b.reserve(own, source, it.Size, sinks.Needs{})
	if err != nil {
		return err
	}
	defer b.Pool.Release(memory.total)
	return b.read(source, it, access, memory.source, use)
}

// awaitNextTick waits until a write would change a file's times. Otherwise a write
// just after our read could leave the version that we record.
func awaitNextTick(ctx context.Context, version sources.Version) error {
	stamp := cmp.Or(version.CtimeNs, version.MtimeNs)
	tick := 20 * time.Millisecond // twice the slowest kernel clock
	if stamp%int64(time.Second) == 0 {
		tick = 2 * time.Second // FAT's
	}
	wait := time.Until(time.Unix(0, stamp).Add(tick))
	if wait <= 0 || wait > 2*tick { // a stamp from a clock that is not ours says nothing
		return nil
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
