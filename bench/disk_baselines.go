package bench

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/micebatch/micebatch/bench/internal/serial"
	"github.com/micebatch/micebatch/internal/files"
)

// baselineBuffers are kept between files, which spares the baselines page faults.
type baselineBuffers struct {
	in  bytes.Buffer
	out []byte
}

func (b *baselineBuffers) read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	b.in.Reset()
	b.in.Grow(int(info.Size()) + bytes.MinRead)
	_, err = b.in.ReadFrom(file)
	return b.in.Bytes(), err
}

// baseline makes a job of writing each file to the out folder.
func (d *diskBench) baseline(write func(worker, i int) error) func() error {
	return func() error {
		if err := errors.Join(os.Mkdir(filepath.Join(d.root, outFolder), 0o777), d.each(write)); err != nil || d.noSync {
			return err
		}
		return d.sync(outFolder)
	}
}

// sync uses one call for all files where the system has one, as the sink does.
func (d *diskBench) sync(folder string) error {
	root, err := os.Open(d.root)
	if err != nil {
		return err
	}
	defer root.Close()
	if err := files.SyncFileSystem(root); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	paths := make([]string, d.Objects)
	for i := range paths {
		paths[i] = d.path(folder, i)
	}
	return files.SyncFiles(paths)
}

func (d *diskBench) serialEncode(worker, i int) error {
	b := &d.buffers[worker]
	payload, err := b.read(d.path(plainFolder, i))
	if err = errors.Join(err, wrongUnless(int64(len(payload)) == d.ObjectSize)); err != nil {
		return err
	}
	size := len(d.part(d.bodies, i))
	b.out = slices.Grow(b.out[:0], size)[:size]
	serial.Encode(b.out, payload, d.RecordSize)
	return os.WriteFile(d.path(outFolder, i), b.out, 0o666)
}

func (d *diskBench) serialVerify(worker, i int) error {
	body, err := d.buffers[worker].read(d.path(encodedFolder, i))
	if err != nil {
		return err
	}
	return wrongUnless(len(body) == len(d.part(d.bodies, i)) && serial.Verify(body, d.proofs[i]))
}

// copy leaves the work to the kernel where it can, as cp does.
func (d *diskBench) copy(_, i int) error {
	src, err := os.Open(d.path(plainFolder, i))
	if err != nil {
		return err
	}
	defer src.Close()
	dst, err := os.Create(d.path(outFolder, i))
	if err != nil {
		return err
	}
	_, err = io.Copy(dst, src)
	return errors.Join(err, dst.Close())
}
