package ledger

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// ErrNoManifest means that a destination has no manifest.
var ErrNoManifest = errors.New("no manifest")

func unavailable(err error) bool {
	return errors.Is(err, sources.ErrUnavailable) || errors.Is(err, sinks.ErrUnavailable)
}

// OpenManifest reads and checks a manifest. A signer, if not nil, must have signed it.
func OpenManifest(ctx context.Context, source sources.Source, key string, signer *ecdsa.PublicKey) (*manifest.File, error) {
	file, err := findManifest(ctx, source, key)
	if err != nil {
		return nil, err
	}
	return file.openManifest(manifest.ReadOptions{PublicKey: signer})
}

func findManifest(ctx context.Context, source sources.Source, key string) (storedFile, error) {
	object, err := source.Stat(ctx, key)
	switch err = cmp.Or(err, object.Err); {
	case errors.Is(err, fs.ErrNotExist) && !unavailable(err):
		err = fmt.Errorf("%w: %s does not exist", ErrNoManifest, key)
	case err != nil:
		err = fmt.Errorf("manifest %s: %w", key, err)
	case object.Ignored != "":
		err = fmt.Errorf("manifest %s: %s", key, object.Ignored)
	}
	return storedFile{ctx, source, object}, err
}

// A storedFile is a manifest or checkpoint in storage. It holds no descriptor or
// connection between reads, so a merge can have thousands.
type storedFile struct {
	ctx    context.Context
	source sources.Source
	sources.Object
}

func (f storedFile) ReadAt(p []byte, offset int64) (int, error) {
	reader, err := f.source.Open(f.ctx, f.Object, sources.Sparse, 0)
	if err != nil {
		return 0, err
	}
	defer reader.Close()
	n, err := reader.ReadAt(p, offset)
	if checkErr := reader.Check(); checkErr != nil {
		return 0, checkErr
	}
	return n, err
}

func (f storedFile) openManifest(options manifest.ReadOptions) (*manifest.File, error) {
	file, err := manifest.Open(f, f.Size, options)
	if err == nil && file.Checkpoint != nil {
		err = fmt.Errorf("%w: it is a checkpoint, not a manifest", manifest.ErrDamaged)
	}
	if err != nil {
		return nil, fmt.Errorf("manifest %s: %w", f.Key, err)
	}
	return file, nil
}

func writeFile(ctx context.Context, sink sinks.Sink, key string, replace bool, entries manifest.Entries, options manifest.WriteOptions) error {
	return publish(ctx, sink, key, replace, func(dst io.Writer) error { return manifest.Write(dst, entries, options) })
}

// publish stores a manifest or a checkpoint. Its buffer is outside the budget: objects
// that hold the budget may be waiting for it.
func publish(ctx context.Context, sink sinks.Sink, key string, replace bool, write func(io.Writer) error) error {
	headers := map[string]string{"content-type": "application/jsonl", "cache-control": "no-cache"}
	object := sinks.Object{Key: key, Size: sinks.UnknownSize, Headers: headers, Replace: replace, Memory: sink.Needs(sinks.UnknownSize).Most}
	upload, err := sink.Create(ctx, object)
	if err == nil {
		if err = write(io.NewOffsetWriter(upload, 0)); err != nil {
			upload.Abort()
		} else if err = upload.Commit(headers); err == nil {
			err = sink.Publish(ctx, []sinks.Upload{upload})[0]
		}
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", key, err)
	}
	return nil
}

// RefuseOversize refuses a manifest of so many bytes if the sink could not store it.
func RefuseOversize(sink sinks.Sink, size int64) error {
	if most := sink.Needs(sinks.UnknownSize).MaxSize; most > 0 && size > most {
		return fmt.Errorf("the manifest would have about %d bytes, and its store takes at most %d; "+
			"keep the manifest on a disk, or give parts of the source destinations of their own", size, most)
	}
	return nil
}
