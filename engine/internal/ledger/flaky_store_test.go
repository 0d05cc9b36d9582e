package ledger

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A flakyStore holds files in memory. A write that fails may have landed all the same.
type flakyStore struct {
	sinks.Sink // a ledger takes no lock
	random     *rand.Rand
	files      map[string][]byte
	failures   float64 // the share of writes that fail
	diesIn     int     // so many writes from now, unless it is zero
	dead       bool
}

func (s *flakyStore) revive() { s.failures, s.diesIn, s.dead = 0, 0, false }

func (s *flakyStore) write(apply func()) (err error) {
	if s.dead {
		return sinks.ErrUnavailable
	}
	if s.diesIn--; s.diesIn == 0 {
		s.dead, err = true, sinks.ErrUnavailable
	} else if s.random.Float64() < s.failures {
		err = errors.New("no answer")
	}
	if err == nil || s.random.IntN(2) == 0 {
		apply()
	}
	return err
}

func (*flakyStore) Needs(int64) sinks.Needs { return sinks.Needs{} }

func (s *flakyStore) Create(_ context.Context, object sinks.Object) (sinks.Upload, error) {
	return &flakyUpload{store: s, key: object.Key}, nil
}

func (*flakyStore) Publish(_ context.Context, uploads []sinks.Upload) []error {
	return make([]error, len(uploads))
}

func (s *flakyStore) Delete(_ context.Context, keys []string) []error {
	errs := make([]error, len(keys))
	for _, i := range s.random.Perm(len(keys)) {
		errs[i] = s.write(func() { delete(s.files, keys[i]) })
	}
	return errs
}

type flakyUpload struct {
	store *flakyStore
	key   string
	data  []byte
}

func (u *flakyUpload) WriteAt(p []byte, offset int64) (int, error) {
	u.data = append(u.data[:offset], p...)
	return len(p), nil
}

func (u *flakyUpload) Commit(map[string]string) error {
	return u.store.write(func() { u.store.files[u.key] = u.data })
}

func (*flakyUpload) Abort() {}

func (s *flakyStore) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for _, key := range slices.Sorted(maps.Keys(s.files)) {
			if strings.HasPrefix(key, folder) && !yield(s.Stat(ctx, key)) {
				return
			}
		}
	}
}

func (s *flakyStore) Stat(_ context.Context, key string) (sources.Object, error) {
	data, found := s.files[key]
	if !found {
		return sources.Object{}, fs.ErrNotExist
	}
	return sources.Object{Key: key, Size: int64(len(data))}, nil
}

func (*flakyStore) Memory(int64) (least, most int64) { return 0, 0 }

func (s *flakyStore) Open(_ context.Context, object sources.Object, _ sources.Access, _ int64) (sources.Reader, error) {
	data, found := s.files[object.Key]
	if !found {
		return nil, fs.ErrNotExist
	}
	return flakyReader{bytes.NewReader(data)}, nil
}

type flakyReader struct{ *bytes.Reader }

func (flakyReader) Headers() (map[string]string, error) { return nil, nil }
func (flakyReader) Check() error                        { return nil }
func (flakyReader) Close() error                        { return nil }
