package bench

import (
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"github.com/micebatch/micebatch/internal/files"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

const catName = "cat"

// coldHeats returns none where files cannot be dropped from the page cache.
func (d *diskBench) coldHeats() []heat {
	if files.Evict(d.path(plainFolder, 0)) != nil {
		return nil
	}
	w := d.Workload
	w.Place = onColdDisk
	return []heat{
		{w.as(digesting), []contender{
			{readatName, false, d.cold(timedOnce(func() error { return d.digest(disksource.Options{Direct: true}) }))},
			{catName, true, d.cold(timedOnce(func() error { return d.each(d.cat) }))},
		}},
		{w.as(encoding), []contender{
			{readatName, false, d.cold(d.writing(d.bodies, func() error { return d.encode(outFolder, disksource.Options{Direct: true}) }))},
			{copyName, true, d.cold(d.writing(d.payloads, d.baseline(d.copy)))},
		}},
	}
}

// cold takes a sample whose sources are not in the page cache.
func (d *diskBench) cold(sample func() (time.Duration, error)) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		if err := d.each(func(_, i int) error { return files.Evict(d.path(plainFolder, i)) }); err != nil {
			return 0, err
		}
		return sample()
	}
}

// cat reads a file from start to end, in the pieces that cat uses.
func (d *diskBench) cat(worker, i int) error {
	const piece = 128 << 10
	file, err := os.Open(d.path(plainFolder, i))
	if err != nil {
		return err
	}
	defer file.Close()
	b := &d.buffers[worker]
	b.out = slices.Grow(b.out[:0], piece)[:piece]
	n, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{file}, b.out)
	return errors.Join(err, wrongUnless(n == d.ObjectSize))
}
