package ledger

import (
	"context"
	"crypto/ecdsa"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// Indexed is what a plan knows of a manifest, as that was when the plan was made.
type Indexed struct {
	Size    int64  `json:"size"`
	ETag    string `json:"etag,omitzero"`
	MtimeNs int64  `json:"mtime_ns,omitzero"`
	CtimeNs int64  `json:"ctime_ns,omitzero"`
	// CheckedWith is the key that the signature was checked with, and Verified says
	// that it passed. Whoever cannot trust the plan must clear them.
	CheckedWith string `json:"checked_with,omitzero"`
	Verified    bool   `json:"verified,omitzero"`
	// Gone counts the selected entries that a listing showed to have no source.
	Gone int64 `json:"gone,omitzero"`
	manifest.Index
}

// keyName returns a key's public point, as a manifest's header has it, or "" for nil.
func keyName(key *ecdsa.PublicKey) string {
	if key == nil {
		return ""
	}
	point, _ := key.Bytes() // an invalid key verifies nothing
	return base64.RawURLEncoding.EncodeToString(point)
}

// IndexManifest reads a whole manifest, and finds the stretches of a plan's ranges.
// It is no error if key, which may be nil, did not sign it. progress counts entries, roughly.
func IndexManifest(ctx context.Context, source sources.Source, name string, ranges []manifest.Range, key *ecdsa.PublicKey, progress func(done, total int64)) (*Indexed, error) {
	file, ends, err := glance(ctx, source, name)
	if err != nil {
		return nil, err
	}
	var furthest int64
	var mu sync.Mutex
	watched := watchedFile{file, func(offset int64) {
		mu.Lock()
		defer mu.Unlock()
		furthest = max(furthest, offset)
		progress(int64(float64(ends.Objects)*float64(furthest)/float64(file.Size)), ends.Objects)
	}}
	verified := key != nil && ends.Signed
	var index *manifest.Index
	if verified {
		index, err = manifest.NewIndex(watched, file.Size, ranges, manifest.ReadOptions{PublicKey: key})
		verified = !errors.Is(err, manifest.ErrSignature)
	}
	if !verified {
		index, err = manifest.NewIndex(watched, file.Size, ranges, manifest.ReadOptions{})
	}
	if err != nil {
		return nil, fmt.Errorf("manifest %s: %w", name, err)
	}
	return &Indexed{
		Size: file.Size, ETag: file.Version.ETag, MtimeNs: file.Version.MtimeNs, CtimeNs: file.Version.CtimeNs,
		CheckedWith: keyName(key), Verified: verified, Index: *index,
	}, nil
}

// A watchedFile tells where each read has ended.
type watchedFile struct {
	io.ReaderAt
	reached func(offset int64)
}

func (w watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.ReaderAt.ReadAt(p, offset)
	w.reached(offset + int64(n))
	return n, err
}

// glance reads only the first and last lines of a manifest.
func glance(ctx context.Context, source sources.Source, name string) (storedFile, *manifest.Index, error) {
	file, err := findManifest(ctx, source, name)
	if err != nil {
		return file, nil, err
	}
	ends, err := manifest.Search(file, file.Size, nil)
	if err != nil {
		err = fmt.Errorf("manifest %s: %w", name, err)
	}
	return file, ends, err
}

// ScanManifest yields a manifest's entries as [manifest.Scan] does, and says how many to expect.
func ScanManifest(ctx context.Context, source sources.Source, name string) (_ manifest.Entries, count int64, _ error) {
	file, ends, err := glance(ctx, source, name)
	if err != nil {
		return nil, 0, err
	}
	return func(yield func(manifest.Entry, error) bool) {
		for entry, err := range manifest.Scan(file, file.Size) {
			if err != nil {
				err = fmt.Errorf("manifest %s: %w", name, err)
			}
			if !yield(entry, err) {
				return
			}
		}
	}, ends.Objects, nil
}

// OpenShare is OpenManifest for a run that may have only a range of the keys.
func OpenShare(ctx context.Context, source sources.Source, name string, share Share, options manifest.ReadOptions, warn func(string)) (*manifest.File, error) {
	stored, err := findManifest(ctx, source, name)
	if err != nil {
		return nil, err
	}
	file, _, err := stored.openShare(share, options, warn)
	return file, err
}

// openShare also counts the entries of the whole manifest.
func (f storedFile) openShare(share Share, options manifest.ReadOptions, warn func(string)) (_ *manifest.File, objects int64, _ error) {
	if share.Keys == (manifest.Range{}) {
		file, err := f.openManifest(options)
		if err != nil {
			return nil, 0, err
		}
		return file, file.Objects, nil
	}
	index, i, err := f.indexFor(share, options, warn)
	var file *manifest.File
	if err == nil {
		file, err = index.Open(f, i, share.Keys, options)
	}
	if options.PublicKey != nil && share.Indexed != nil && errors.Is(err, manifest.ErrDamaged) {
		share.Indexed = nil // it is not what the plan vouches for, so only its signature can tell
		return f.openShare(share, options, warn)
	}
	if err != nil {
		return nil, 0, fmt.Errorf("manifest %s: %w", f.Key, err)
	}
	return file, index.Objects, nil
}

// indexFor finds a share's stretch in the cheapest way that keeps the signature's promise.
func (f storedFile) indexFor(share Share, options manifest.ReadOptions, warn func(string)) (_ *manifest.Index, stretch int, _ error) {
	known, own := share.Indexed, []manifest.Range{share.Keys}
	isCurrent := f.isAsIndexed(known)
	switch key := options.PublicKey; {
	case key == nil && !isCurrent:
		index, err := manifest.Search(f, f.Size, own)
		return index, 0, err
	case key == nil:
	case !isCurrent || known.CheckedWith != keyName(key):
		if f.Size > int64(options.Buffer) {
			warn(fmt.Sprintf("each shard reads all of %s to check its signature, since the plan does not vouch for it; a new plan, made with --sign-key, spares that", f.Key))
		}
		index, err := manifest.NewIndex(f, f.Size, own, options)
		return index, 0, err
	case !known.Verified:
		return nil, 0, fmt.Errorf("%w: this key did not sign it", manifest.ErrSignature)
	}
	return &known.Index, share.Index, nil
}

func (f storedFile) isAsIndexed(known *Indexed) bool {
	return known != nil && known.Size == f.Size && f.Version != sources.Version{} &&
		f.Version == sources.Version{ETag: known.ETag, MtimeNs: known.MtimeNs, CtimeNs: known.CtimeNs}
}

// dropDistantCheckpoints leaves out those of another plan's shards that have none of our
// range. Their headers are unchecked, but whoever can forge one can also delete the file.
func (l *Ledger) dropDistantCheckpoints(ctx context.Context) {
	if !l.IsPlanned() {
		return
	}
	isDistant := make([]bool, len(l.checkpoints))
	var reads errgroup.Group
	reads.SetLimit(16)
	for i, c := range l.checkpoints {
		if c.scope.plan != "" && c.scope != l.scope() {
			reads.Go(func() error {
				header, _ := manifest.ReadCheckpoint(storedFile{ctx, l.Source, c.Object}, c.Size)
				isDistant[i] = header != nil && !header.Range.Overlaps(l.Keys)
				return nil
			})
		}
	}
	_ = reads.Wait() // a file that cannot be read is kept, and fails when it is opened
	var near []checkpoint
	for i, c := range l.checkpoints {
		if !isDistant[i] {
			near = append(near, c)
		}
	}
	l.checkpoints = near
}
