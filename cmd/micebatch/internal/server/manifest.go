package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"sync"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A manifestCopy has a manifest's exact bytes, so that a client gets the one that the
// objects are served by, with its signature intact.
type manifestCopy struct {
	*index
	file *spool.File
	etag func() (string, error)
}

func statManifest(ctx context.Context, config Config) (sources.Object, error) {
	key := config.ManifestKey
	stored, err := config.Manifests.Stat(ctx, key)
	switch err = cmp.Or(err, stored.Err); {
	case errors.Is(err, fs.ErrNotExist) && !errors.Is(err, sources.ErrUnavailable):
		err = fmt.Errorf("%w: %s does not exist", engine.ErrNoManifest, key)
	case err != nil:
		err = fmt.Errorf("manifest %s: %w", key, err)
	case stored.Ignored != "":
		err = fmt.Errorf("manifest %s: %s", key, stored.Ignored)
	}
	return stored, err
}

// readManifest returns the manifest only if it can be trusted.
func readManifest(ctx context.Context, config Config, stored sources.Object) (*manifestCopy, error) {
	file := newSpool(config)
	entries, checkpoint, err := copyAndIndex(ctx, config, config.Manifests, stored, file)
	if err == nil && checkpoint != nil {
		err = fmt.Errorf("%w: it is a checkpoint, not a manifest", manifest.ErrDamaged)
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("manifest %s: %w", stored.Key, err)
	}
	return &manifestCopy{entries, file, sync.OnceValues(func() (string, error) {
		sum := sha256.New()
		_, err := io.Copy(sum, io.NewSectionReader(file, 0, stored.Size))
		return fmt.Sprintf(`"%x"`, sum.Sum(nil)[:16]), err
	})}, nil
}

func (m *manifestCopy) answer(w *responseWriter, r *http.Request) error {
	etag, err := m.etag()
	if err != nil {
		return err
	}
	header := http.Header{"Content-Type": {"application/jsonl"}, "Cache-Control": {"no-cache"}, "Etag": {etag}}
	head := applyConditions(r, header, m.text.Size())
	if !head.hasBody {
		head.write(w)
		return nil
	}
	return copyRange(r.Context(), w, head, io.NewSectionReader(m.text, head.start, head.length), head.start)
}
