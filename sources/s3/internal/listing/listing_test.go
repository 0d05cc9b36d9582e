package listing

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sources"
)

func inBubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		synctest.Test(t, test)
	})
}

// One request at a time takes 100 rounds.
func TestEveryShapeGainsFourfold(t *testing.T) {
	if testing.Short() {
		t.Skip("it lists two million keys")
	}
	for name, shape := range s3test.KeyShapes {
		inBubble(t, name, func(t *testing.T) {
			s, start := &store{keys: shape.Keys(100_000), pageSize: 1000}, time.Now()
			s.wantAll(t, New(s.fetch, s3client.DefaultConnections, false))
			if rounds := time.Since(start) / time.Second; rounds > 22 || s.requests.Load() > 400 {
				t.Errorf("%d requests in %d rounds", s.requests.Load(), rounds)
			}
		})
	}
}

// Short keys over few characters often lie exactly where a range starts.
func TestRandomBuckets(t *testing.T) {
	for seed := range uint64(60) {
		inBubble(t, fmt.Sprint(seed), func(t *testing.T) {
			random, letters := rand.New(rand.NewPCG(seed, 0)), []rune("\x01 -./0a~\ud7ff\U0010ffff")
			keys := make([]string, 1+random.IntN(4000))
			for i := range keys {
				for range 1 + random.IntN(7) {
					keys[i] += string(letters[random.IntN(len(letters))])
				}
			}
			slices.Sort(keys)
			s := &store{keys: slices.Compact(keys), pageSize: 1 + random.IntN(40)}
			if seed%3 == 0 {
				s.goByFolder()
			}
			s.wantAll(t, New(s.fetch, 1+random.IntN(64), false))
		})
	}
}

func TestASmallBucketCostsItsPages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for keys, pages := range map[int]int64{0: 1, 1: 1, 1000: 1, 1001: 2, 2000: 2} {
			s := &store{keys: s3test.KeyShapes["dated folders"].Keys(keys), pageSize: 1000}
			if s.wantAll(t, New(s.fetch, 64, false)); s.requests.Load() != pages {
				t.Errorf("%d keys took %d requests", keys, s.requests.Load())
			}
		}
	})
}

func TestASlowReaderHoldsTheListingBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, read := &store{keys: s3test.KeyShapes["hashes"].Keys(100_000), pageSize: 100}, 0
		for _, err := range New(s.fetch, 64, false).List(t.Context(), "") {
			if read++; err != nil || read == 10_000 {
				time.Sleep(time.Hour)
				break
			}
		}
		if pages := s.requests.Load(); read != 10_000 || pages > 100+2*maxHeldPages {
			t.Errorf("%d pages were fetched for %d keys", pages, read)
		}
	})
}

func TestAFailedRangeFailsTheListing(t *testing.T) {
	keys, broken := s3test.KeyShapes["dated folders"].Keys(5000), errors.New("broken")
	synctest.Test(t, func(t *testing.T) {
		whole := &store{keys: keys, pageSize: 100}
		whole.wantAll(t, New(whole.fetch, 64, false))
		for nth := range whole.requests.Load() {
			s := &store{keys: keys, pageSize: 100, fail: func(n int64, _ s3client.PageRequest) error {
				if n == nth+1 {
					return broken
				}
				return nil
			}}
			if got, err := collect(t, New(s.fetch, 64, false).List(t.Context(), "")); !errors.Is(err, broken) || !slices.Equal(got, keys[:len(got)]) {
				t.Errorf("request %d failed: %d keys, %v", nth+1, len(got), err)
			}
		}
	})
}

// site has the keys that a store which goes by folder puts in another order.
func site(before, inFolder int) (keys []string) {
	for i := range before {
		keys = append(keys, fmt.Sprintf("a%05d", i))
	}
	for i := range inFolder {
		keys = append(keys, fmt.Sprintf("css/%05d", i))
	}
	return append(keys, "css-old/x", "css.txt", "z")
}

func TestStoresWithAnotherOrder(t *testing.T) {
	shuffled := site(2000, 2000)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	ordered := slices.Sorted(slices.Values(shuffled))
	for name, s := range map[string]*store{
		"by folder, in one page":    (&store{keys: site(0, 3)}).goByFolder(),
		"by folder, shown late":     (&store{keys: site(0, 5000)}).goByFolder(),
		"by folder, first met late": (&store{keys: site(5000, 5000)}).goByFolder(),
		"in no order":               {keys: shuffled},
		"with repeats":              {keys: slices.Concat(shuffled, shuffled[:500])},
		"start-after is ignored":    {keys: ordered, after: func(string) []string { return ordered }},
		"start-after is refused": {keys: ordered, fail: func(_ int64, r s3client.PageRequest) error {
			if r.After != "" {
				return &s3client.Error{Status: 501}
			}
			return nil
		}},
	} {
		inBubble(t, name, func(t *testing.T) {
			s.pageSize = 100
			s.wantAll(t, New(s.fetch, 64, false))
		})
	}
}

// This store passes every test until the keys that it held back arrive.
func TestDisorderThatShowsLateAsksForAnotherListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{keys: site(0, 5000), pageSize: 100}
		s.after = func(after string) []string {
			return slices.DeleteFunc(slices.Clone(s.keys), func(key string) bool { return key <= after })
		}
		lister := New(s.fetch, 1, false)
		if _, err := collect(t, lister.List(t.Context(), "")); !errors.Is(err, sources.ErrListAgain) {
			t.Fatalf("got %v, want ErrListAgain", err)
		}
		s.wantAll(t, lister)
	})
}

func TestSortingSpillsToAFile(t *testing.T) {
	keys := s3test.KeyShapes["source tree"].Keys(5000)
	var unsorted []item
	for _, i := range rand.New(rand.NewPCG(3, 4)).Perm(2 * len(keys)) {
		key := keys[i/2]
		unsorted = append(unsorted, item{Key: key, Size: int64(len(key)), ETag: key[len(key)-1:], Modified: time.Unix(7, 8)})
	}
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	got, err := collect(t, sortedWithin(20<<10, held(unsorted)))
	if left, _ := filepath.Glob(filepath.Join(folder, "*")); err != nil || !slices.Equal(got, keys) || len(left) > 0 {
		t.Errorf("%d keys, %v, and the files %q", len(got), err, left)
	}
	if runtime.GOOS != "windows" {
		t.Setenv("TMPDIR", filepath.Join(folder, "missing"))
		if _, err := collect(t, sortedWithin(20<<10, held(unsorted))); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
			t.Errorf("without a folder for the file: %v", err)
		}
	}
}
