package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/mice"
	disksink "github.com/micebatch/micebatch/sinks/disk"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

const (
	folderBytes = 128 << 20
	mostFiles   = 1000
	readatName  = "readat"
	mmapName    = "mmap"
)

var readModes = []string{readatName, mmapName}

func raceOnDisk(ctx context.Context, options Options, deadline time.Time) (results []Result, err error) {
	scratch, err := os.MkdirTemp(options.Dir, "micebatch-bench-")
	if err != nil {
		return nil, fmt.Errorf("make a folder in %s: %w", options.Dir, files.Cause(err))
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	pool, err := mice.NewPool(options.backends()[0], slices.Max(options.workers()), 0)
	if err != nil {
		return nil, err
	}
	sizes := distinctOr(options.ObjectSizes, folderBytes, 8<<20, 16<<10)
	random := randomBytes(max(folderBytes, slices.Max(sizes)))
	var heats []heat
	for i, size := range sizes {
		w := Workload{
			Place: onDisk, RecordSize: options.recordSizes()[0], ObjectSize: size,
			Objects: int(min(max(folderBytes/size, 1), mostFiles)), Workers: pool.Workers(),
		}
		d := &diskBench{objects: newObjects(w, random), ctx: ctx, pool: pool, noSync: options.NoSync, root: filepath.Join(scratch, fmt.Sprint(size))}
		if err := d.prepare(); err != nil {
			return nil, err
		}
		heats = slices.Concat(heats, d.warmHeats(), d.coldHeats())
		var more heat
		if i == 0 {
			if more, err = d.reencodeHeat(); err != nil {
				return nil, err
			}
			heats = append(heats, more)
		}
		if options.Bucket != nil {
			if more, err = d.uploadHeat(options.Bucket); err != nil {
				return nil, err
			}
			heats = append(heats, more)
		}
	}
	return race(ctx, byJob(heats), deadline)
}

// byJob brings each job's heats together, in the order of their first ones.
func byJob(heats []heat) []heat {
	first := func(h heat) int {
		return slices.IndexFunc(heats, func(other heat) bool { return other.job() == h.job() })
	}
	return slices.SortedStableFunc(slices.Values(heats), func(a, b heat) int { return first(a) - first(b) })
}

func (d *diskBench) warmHeats() []heat {
	encode, verify := heat{Workload: d.as(encoding)}, heat{Workload: d.as(verifying)}
	for _, mode := range readModes {
		read := disksource.Options{Mmap: mode == mmapName}
		encode.contenders = append(encode.contenders, contender{mode, false, d.writing(d.bodies, func() error { return d.encode(outFolder, read) })})
		verify.contenders = append(verify.contenders, contender{mode, false, timedOnce(func() error { return d.verify(read) })})
	}
	encode.contenders = append(encode.contenders,
		contender{serialName, true, d.writing(d.bodies, d.baseline(d.serialEncode))}, contender{copyName, true, d.writing(d.payloads, d.baseline(d.copy))})
	verify.contenders = append(verify.contenders, contender{serialName, true, timedOnce(func() error { return d.each(d.serialVerify) })})
	return []heat{encode, verify}
}

// The folders below a diskBench's root.
const plainFolder, encodedFolder, outFolder = "plain", "encoded", "out"

// A diskBench has the ways to work on one workload's files.
type diskBench struct {
	objects
	ctx     context.Context
	pool    *mice.Pool
	noSync  bool
	root    string
	buffers []baselineBuffers // by worker
}

func (d *diskBench) path(folder string, i int) string {
	return filepath.Join(d.root, folder, fmt.Sprintf("%04d.bin", i))
}

func (d *diskBench) prepare() error {
	d.buffers = make([]baselineBuffers, d.Workers)
	if err := os.MkdirAll(filepath.Join(d.root, plainFolder), 0o777); err != nil {
		return err
	}
	if err := d.each(func(_, i int) error { return os.WriteFile(d.path(plainFolder, i), d.part(d.payloads, i), 0o666) }); err != nil {
		return err
	}
	return errors.Join(d.encode(encodedFolder, disksource.Options{}), d.sync(plainFolder), d.sync(encodedFolder))
}

func (d *diskBench) destination(folder string, read disksource.Options) engine.Destination {
	root := filepath.Join(d.root, folder)
	return engine.Destination{Store: engine.Store{Source: disksource.New(root, read), Sink: disksink.New(root, disksink.Options{NoSync: d.noSync})}}
}

func (d *diskBench) encodeJob(folder string, read disksource.Options) engine.EncodeJob {
	return engine.EncodeJob{
		Options: engine.Options{Pool: d.pool}, Format: engine.Format{RecordSize: d.RecordSize},
		Source: disksource.New(filepath.Join(d.root, plainFolder), read), Destination: d.destination(folder, read),
	}
}

func (d *diskBench) encode(folder string, read disksource.Options) error {
	return d.allDone(engine.Encode(d.ctx, d.encodeJob(folder, read)))
}

func (d *diskBench) digest(read disksource.Options) error {
	job, next := d.encodeJob(outFolder, read), 0
	return d.allDone(engine.Digest(d.ctx, engine.DigestJob{
		Options: job.Options, Format: job.Format, Source: job.Source,
		Result: func(_ string, digest mice.Digest) error {
			next++
			return wrongUnless(digest.Proof == d.proofs[next-1])
		},
	}))
}

func (d *diskBench) verify(read disksource.Options) error {
	return d.allDone(engine.Verify(d.ctx, engine.VerifyJob{
		Options: engine.Options{Pool: d.pool}, Encoded: engine.Encoded{Destination: d.destination(encodedFolder, read)},
	}))
}

func (d *diskBench) allDone(summary engine.Summary, err error) error {
	switch {
	case err != nil:
		return err
	case len(summary.Failures) > 0:
		return summary.Failures[0].Err
	}
	return wrongUnless(summary.Done == int64(d.Objects))
}

func timedOnce(work func() error) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		start := time.Now()
		err := work()
		return time.Since(start), err
	}
}

// writing times work that must leave want in the out folder, and then removes that.
func (d *diskBench) writing(want []byte, work func() error) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		elapsed, err := timedOnce(work)()
		if err == nil {
			err = d.each(func(worker, i int) error {
				got, err := d.buffers[worker].read(d.path(outFolder, i))
				return errors.Join(err, wrongUnless(bytes.Equal(got, d.part(want, i))))
			})
		}
		return elapsed, errors.Join(err, os.RemoveAll(filepath.Join(d.root, outFolder)))
	}
}
