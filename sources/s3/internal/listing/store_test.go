package listing

import (
	"context"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A store lists its keys in the order in which it holds them. Each request takes a
// second, so that under synctest the time taken counts the rounds of requests.
type store struct {
	keys     []string
	pageSize int
	// after returns the keys that follow one. If nil, it goes by their bytes.
	after func(key string) []string
	// fail, if set, may refuse the nth request.
	fail func(n int64, r s3client.PageRequest) error
	// skips plays MinIO, whose token skips a key after a start-after that is not one.
	skips            bool
	requests, listed atomic.Int64
}

func (s *store) fetch(_ context.Context, r s3client.PageRequest) (page s3client.Page, _ error) {
	n := s.requests.Add(1)
	if time.Sleep(time.Second); s.fail != nil {
		if err := s.fail(n, r); err != nil {
			return page, err
		}
	}
	skip := 0
	if r.Token != "" {
		count, after, _ := strings.Cut(r.Token, " ")
		skip, _ = strconv.Atoi(count)
		r.After = after
	}
	rest := s.keys
	if r.After != "" && s.after != nil {
		rest = s.after(r.After)
	} else if r.After != "" {
		rest = rest[sort.Search(len(rest), func(i int) bool { return rest[i] > r.After }):]
	}
	if r.Prefix != "" {
		rest = slices.DeleteFunc(slices.Clone(rest), func(key string) bool { return !strings.HasPrefix(key, r.Prefix) })
	}
	size := s.pageSize
	if r.Limit > 0 {
		size = min(size, int(r.Limit))
	}
	for _, key := range rest[skip:min(skip+size, len(rest))] {
		page.Items = append(page.Items, item{Key: key, Size: int64(len(key)), ETag: key[len(key)-1:], Modified: time.Unix(7, 8).UTC()})
	}
	s.listed.Add(int64(len(page.Items)))
	if skip+size < len(rest) {
		if _, isKey := slices.BinarySearch(s.keys, r.After); s.skips && r.After != "" && !isKey && r.Token == "" {
			skip++
		}
		page.Next = strconv.Itoa(skip+size) + " " + r.After
	}
	return page, nil
}

func byFolder(a, b string) int { return slices.Compare(strings.Split(a, "/"), strings.Split(b, "/")) }

// goByFolder makes the store list as SeaweedFS does.
func (s *store) goByFolder() *store {
	s.keys = slices.SortedFunc(slices.Values(s.keys), byFolder)
	s.after = func(key string) []string {
		return s.keys[sort.Search(len(s.keys), func(i int) bool { return byFolder(s.keys[i], key) > 0 }):]
	}
	return s
}

func collect(t *testing.T, listing items) (keys []string, _ error) {
	t.Helper()
	for it, err := range listing {
		if err != nil {
			return keys, err
		}
		if it.Size != int64(len(it.Key)) || it.ETag != it.Key[len(it.Key)-1:] || !it.Modified.Equal(time.Unix(7, 8)) {
			t.Fatalf("%+v is not as the store listed it", it)
		}
		keys = append(keys, it.Key)
	}
	return keys, nil
}

func (s *store) wantAll(t *testing.T, lister *Lister) {
	t.Helper()
	s.wantSpan(t, lister, Span{})
}

func (s *store) wantSpan(t *testing.T, lister *Lister, span Span) {
	t.Helper()
	got, err := collect(t, lister.ListSpan(t.Context(), "", span))
	want := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(s.keys))), func(key string) bool { return key < span.From || span.To != "" && key >= span.To })
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("%+q: got %d keys and %v, not the store's %d in order", span, len(got), err, len(want))
	}
}
