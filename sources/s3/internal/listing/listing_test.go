package listing

import (
	"errors"
	"flag"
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

func smallLimits(random *rand.Rand) limits {
	spend := func() budget { return budget{float64(random.IntN(100) - 10), 1 + 3*random.Float64()} }
	return limits{
		openingPages: 1 + random.IntN(3), openingKeys: 2 + random.IntN(30), width: 1 + random.IntN(8), heldPages: 1 + random.IntN(20),
		heldBytes: 1 << random.IntN(14), sortMemory: 1 << (8 + random.IntN(10)), whole: spend(), span: spend(),
	}
}

var seeds = flag.Uint64("seeds", 60, "how many random buckets to list")

// Short keys over few characters often lie exactly where a range starts.
func TestRandomBuckets(t *testing.T) {
	for seed := range *seeds {
		inBubble(t, fmt.Sprint(seed), func(t *testing.T) {
			random, letters := rand.New(rand.NewPCG(seed, 0)), []rune("\x01 -./0a~\ud7ff\U0010ffff")
			if seed%3 == 1 { // MinIO holds no key with a name of dots
				letters[3] = '+'
			}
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
			s.skips = seed%3 == 1
			lister := New(s.fetch, 1+random.IntN(64), false)
			if seed%2 == 0 {
				lister.limits = smallLimits(random)
			}
			s.wantAll(t, lister)
			for range 5 {
				bound := func() string {
					key := s.keys[random.IntN(len(s.keys))]
					return key[:random.IntN(len(key)+1)] // perhaps inside a character
				}
				s.wantSpan(t, lister, Span{bound(), bound()})
			}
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
		if pages := s.requests.Load(); read != 10_000 || pages > int64(100+2*defaultLimits.heldPages) {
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
		"start-after is refused":    {keys: ordered, fail: refusingStartAfter(501)},
		"start-after is an error":   {keys: ordered, fail: refusingStartAfter(500)},
		"a token skips a key":       {keys: ordered, skips: true},
	} {
		inBubble(t, name, func(t *testing.T) {
			s.pageSize = 100
			s.wantAll(t, New(s.fetch, 64, false))
			for _, span := range []Span{{"", "css-p"}, {"a00500", "a01500"}, {"css-", "css/00900"}, {"css.a", "y"}, {"css.txt", "css/"}, {"css/00100", ""}, {"zz", ""}} {
				s.wantSpan(t, New(s.fetch, 64, false), span)
			}
		})
	}
}

func refusingStartAfter(status int) func(int64, s3client.PageRequest) error {
	return func(_ int64, r s3client.PageRequest) error {
		if r.After != "" {
			return &s3client.Error{Status: status}
		}
		return nil
	}
}

func TestASpanCostsLittleMoreThanItsKeys(t *testing.T) {
	for name, shape := range s3test.KeyShapes {
		inBubble(t, name, func(t *testing.T) {
			s := &store{keys: shape.Keys(25_000), pageSize: 1000}
			if s.wantSpan(t, New(s.fetch, 64, false), Span{s.keys[5_000], s.keys[15_000]}); s.listed.Load() > 11_500 {
				t.Errorf("%d keys were listed for 10,000", s.listed.Load())
			}
		})
	}
}

// One request at a time takes 400 rounds.
func TestALongSpanIsListedInRanges(t *testing.T) {
	for _, name := range []string{"hashes", "dated folders", "source tree"} {
		inBubble(t, name, func(t *testing.T) {
			s, start := &store{keys: s3test.KeyShapes[name].Keys(60_000), pageSize: 100}, time.Now()
			s.wantSpan(t, New(s.fetch, 64, false), Span{s.keys[10_000], s.keys[50_000]})
			rounds := int(time.Since(start) / time.Second)
			if t.Logf("%d keys in %d rounds", s.listed.Load(), rounds); rounds > 200 || s.listed.Load() > 2*40_000 {
				t.Fail()
			}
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
	got, err := collect(t, sorted(20<<10, held(unsorted)))
	if left, _ := filepath.Glob(filepath.Join(folder, "*")); err != nil || !slices.Equal(got, keys) || len(left) > 0 {
		t.Errorf("%d keys, %v, and the files %q", len(got), err, left)
	}
	if runtime.GOOS != "windows" {
		t.Setenv("TMPDIR", filepath.Join(folder, "missing"))
		if _, err := collect(t, sorted(20<<10, held(unsorted))); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
			t.Errorf("without a folder for the file: %v", err)
		}
	}
}
