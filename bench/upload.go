package bench

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

// So many objects are in flight, as in the command's runs to S3.
const uploadsInFlight = 64

// An uploadBench sends a diskBench's files to a prefix that nothing else uses.
type uploadBench struct {
	*diskBench
	store    engine.Store
	inFlight objects
}

func (d *diskBench) uploadHeat(open func(prefix string) (engine.Store, error)) (heat, error) {
	store, err := open("micebatch-bench-" + rand.Text() + "/")
	u := uploadBench{d, store, d.objects}
	u.inFlight.Workers = uploadsInFlight
	w := d.as(encoding)
	w.Place = toBucket
	return heat{w, []contender{
		{readatName, false, u.storing(d.bodies, u.encode)},
		{copyName, true, u.storing(d.payloads, func() error { return u.inFlight.each(u.copy) })},
	}}, err
}

func (u uploadBench) key(i int) string { return filepath.Base(u.path(plainFolder, i)) }

func (u uploadBench) encode() error {
	job := u.encodeJob(outFolder, disksource.Options{})
	job.Destination, job.Concurrency = engine.Destination{Store: u.store}, uploadsInFlight
	return u.allDone(engine.Encode(u.ctx, job))
}

// copy is a plain upload through the same client, within the same memory.
func (u uploadBench) copy(_, i int) error {
	file, err := os.Open(u.path(plainFolder, i))
	if err != nil {
		return err
	}
	defer file.Close()
	needs := u.store.Sink.Needs(u.ObjectSize)
	memory := max(needs.Least, min(needs.Most, u.pool.Memory()/2))
	if err := u.pool.Reserve(u.ctx, memory); err != nil {
		return err
	}
	defer u.pool.Release(memory)
	upload, err := u.store.Sink.Create(u.ctx, sinks.Object{Key: u.key(i), Size: u.ObjectSize, Memory: memory})
	if err != nil {
		return err
	}
	if _, err := io.Copy(io.NewOffsetWriter(upload, 0), file); err != nil {
		upload.Abort()
		return err
	}
	if err := upload.Commit(nil); err != nil {
		return err
	}
	return u.store.Sink.Publish(u.ctx, []sinks.Upload{upload})[0]
}

// storing times work that must leave want in the store, and then removes that.
func (u uploadBench) storing(want []byte, work func() error) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		elapsed, err := timedOnce(work)()
		if err == nil {
			err = u.inFlight.each(func(_, i int) error { return u.holds(u.key(i), u.part(want, i)) })
		}
		return elapsed, cmp.Or(err, u.clear())
	}
}

func (u uploadBench) holds(key string, want []byte) error {
	object, err := u.store.Source.Stat(u.ctx, key)
	if err != nil {
		return err
	}
	reader, err := u.store.Source.Open(u.ctx, object, sources.Sparse, 0)
	if err != nil {
		return err
	}
	defer reader.Close()
	got := make([]byte, object.Size)
	if _, err := io.ReadFull(io.NewSectionReader(reader, 0, object.Size), got); err != nil {
		return err
	}
	return wrongUnless(bytes.Equal(got, want))
}

// clear works after an interrupt too, and then finds the run's checkpoints as well.
func (u uploadBench) clear() error {
	ctx, keys := context.WithoutCancel(u.ctx), []string{manifest.Name}
	for i := range u.Objects {
		keys = append(keys, u.key(i))
	}
	for object, err := range u.store.Source.List(ctx, sources.StateFolder) {
		if err != nil {
			return err
		}
		keys = append(keys, object.Key)
	}
	return cmp.Or(u.store.Sink.Delete(ctx, keys)...)
}
