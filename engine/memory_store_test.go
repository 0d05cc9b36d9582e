package engine_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A bucket is a source and a sink in memory. Its hook sees every operation first,
// and can make it fail.
type bucket struct {
	mu      sync.Mutex
	objects map[string]blob
	locks   map[string]bool
	writes  int
	needs   sinks.Needs
	hook    func(op, key string) error
	lost    chan error
}

type blob struct {
	data    []byte
	headers map[string]string
	etag    string
}

func newBucket(contents map[string]string) *bucket {
	b := &bucket{objects: map[string]blob{}, locks: map[string]bool{}, lost: make(chan error, 1)}
	for key, content := range contents {
		b.put(key, content, nil)
	}
	return b
}

func (b *bucket) store() engine.Store { return engine.Store{Source: b, Sink: b} }

func (b *bucket) destination() engine.Destination { return engine.Destination{Store: b.store()} }

func (b *bucket) encoded() engine.Encoded { return engine.Encoded{Destination: b.destination()} }

func (b *bucket) put(key, content string, headers map[string]string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.writes++
	b.objects[key] = blob{[]byte(content), headers, strconv.Itoa(b.writes)}
}

func (b *bucket) remove(key string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.objects, key)
}

func (b *bucket) snapshot() map[string]blob {
	b.mu.Lock()
	defer b.mu.Unlock()
	return maps.Clone(b.objects)
}

func (b *bucket) get(key string) (blob, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	object, found := b.objects[key]
	return object, found
}

func (b *bucket) text(key string) string {
	object, _ := b.get(key)
	return string(object.data)
}

func (b *bucket) keys() []string { return slices.Sorted(maps.Keys(b.snapshot())) }

func (b *bucket) before(op, key string) error {
	if b.hook == nil {
		return nil
	}
	return b.hook(op, key)
}

func (b *bucket) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		all := b.snapshot()
		for _, key := range slices.Sorted(maps.Keys(all)) {
			if strings.HasPrefix(key, sources.StateFolder) != (folder != "") {
				continue
			}
			err := errors.Join(ctx.Err(), b.before("list", key))
			if !yield(all[key].object(key), err) || err != nil {
				return
			}
		}
	}
}

func (o blob) object(key string) sources.Object {
	return sources.Object{Key: key, Size: int64(len(o.data)), Version: sources.Version{ETag: o.etag}}
}

func (b *bucket) Stat(_ context.Context, key string) (sources.Object, error) {
	object, found := b.get(key)
	if !found {
		return sources.Object{}, fs.ErrNotExist
	}
	return object.object(key), b.before("stat", key)
}

func (*bucket) Memory(int64) (least, most int64) { return 0, 0 }

func (b *bucket) Open(_ context.Context, object sources.Object, _ sources.Access, _ int64) (sources.Reader, error) {
	if err := b.before("open", object.Key); err != nil {
		return nil, err
	}
	return blobReader{b, object}, nil
}

// A blobReader reads whatever is stored now, as a file does.
type blobReader struct {
	bucket *bucket
	object sources.Object
}

func (r blobReader) ReadAt(p []byte, offset int64) (int, error) {
	if err := r.bucket.before("read", r.object.Key); err != nil {
		return 0, err
	}
	now, _ := r.bucket.get(r.object.Key)
	return bytes.NewReader(now.data).ReadAt(p, offset)
}

func (r blobReader) Headers() (map[string]string, error) {
	now, _ := r.bucket.get(r.object.Key)
	return now.headers, nil
}

func (r blobReader) Check() error {
	if now, _ := r.bucket.get(r.object.Key); now.etag != r.object.Version.ETag {
		return sources.ErrChanged
	}
	return nil
}

func (blobReader) Close() error { return nil }

func (b *bucket) Needs(size int64) sinks.Needs {
	if size == sinks.UnknownSize {
		return sinks.Needs{}
	}
	return b.needs
}

type blobUpload struct {
	mu     sync.Mutex
	bucket *bucket
	object sinks.Object
	data   []byte
}

func (b *bucket) Create(_ context.Context, object sinks.Object) (sinks.Upload, error) {
	return &blobUpload{bucket: b, object: object}, b.before("create", object.Key)
}

func (u *blobUpload) WriteAt(p []byte, offset int64) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.data = append(u.data, make([]byte, max(0, int(offset)+len(p)-len(u.data)))...)
	return copy(u.data[offset:], p), nil
}

func (u *blobUpload) Commit(headers map[string]string) error {
	if !u.bucket.Needs(u.object.Size).HeadersFirst {
		u.object.Headers = headers
	}
	if err := u.bucket.before("commit", u.object.Key); errors.Is(err, errLanded) {
		u.bucket.put(u.object.Key, string(u.data), u.object.Headers)
		return err
	} else if err != nil {
		return err
	}
	return nil
}

// errLanded makes a commit fail after it has taken effect.
var errLanded = errors.New("the answer was lost")

func (*blobUpload) Abort() {}

func (u *blobUpload) Stamp() (etag string, mtimeNs int64) {
	object, _ := u.bucket.get(u.object.Key)
	return object.etag, 0
}

func (b *bucket) Publish(_ context.Context, uploads []sinks.Upload) []error {
	errs := make([]error, len(uploads))
	for i, upload := range uploads {
		u := upload.(*blobUpload)
		if errs[i] = b.before("publish", u.object.Key); errs[i] == nil {
			b.put(u.object.Key, string(u.data), u.object.Headers)
		}
	}
	return errs
}

func (b *bucket) Delete(_ context.Context, keys []string) []error {
	errs := make([]error, len(keys))
	for i, key := range keys {
		if errs[i] = b.before("delete", key); errs[i] == nil {
			b.remove(key)
		}
	}
	return errs
}

type bucketLock struct {
	bucket *bucket
	name   string
}

func (b *bucket) Lock(_ context.Context, name string, conflicts func(string) bool) (sinks.Lock, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for other := range b.locks {
		if other == name || conflicts(other) {
			return nil, fmt.Errorf("%w: %s", sinks.ErrLocked, other)
		}
	}
	b.locks[name] = true
	return bucketLock{b, name}, nil
}

func (l bucketLock) Lost() <-chan error { return l.bucket.lost }

func (l bucketLock) Release() error {
	l.bucket.mu.Lock()
	defer l.bucket.mu.Unlock()
	delete(l.bucket.locks, l.name)
	return nil
}
