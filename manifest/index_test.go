package manifest_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/manifest"
)

// randomEntries have keys that JSON escapes, and some lines that are longer than a probe.
func randomEntries(random *rand.Rand, count int) (entries []manifest.Entry) {
	var keys []string
	for range count {
		keys = append(keys, randomKey(random))
	}
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		entry := melon(key)
		switch random.IntN(20) {
		case 0:
			entry.Headers = map[string]string{"x-amz-meta-long": strings.Repeat("x", 10_000)}
		case 1:
			entry.Headers, entry.Source = map[string]string{"a": "b", "change": "added"}, manifest.Source{}
		}
		entries = append(entries, entry)
	}
	return entries
}

func randomKey(random *rand.Rand) string {
	parts := []string{"a", "b/", `"`, `\`, "é", "\n", `state":`, "z"}
	var key string
	for range 1 + random.IntN(6) {
		key += parts[random.IntN(len(parts))]
	}
	return key
}

func randomRanges(random *rand.Rand, count int) []manifest.Range {
	bounds := []string{""}
	for range count - 1 {
		bounds = append(bounds, randomKey(random))
	}
	slices.Sort(bounds)
	bounds = append(bounds, "")
	ranges := make([]manifest.Range, count)
	for i := range ranges {
		ranges[i] = manifest.Range{From: bounds[i], To: bounds[i+1]}
	}
	return ranges
}

type countingReader struct {
	io.ReaderAt
	bytes, reads atomic.Int64
}

func (c *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	c.bytes.Add(int64(len(p)))
	c.reads.Add(1)
	return c.ReaderAt.ReadAt(p, offset)
}

func TestAStretchHasJustTheEntriesOfItsRange(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		entries, ranges := randomEntries(random, random.IntN(300)), randomRanges(random, 1+random.IntN(8))
		text := writeText(t, manifest.WriteOptions{Partial: true}, entries...)
		if seed%4 == 0 {
			text = "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n\r\n")
		}
		src := strings.NewReader(text)
		whole, err := manifest.NewIndex(src, src.Size(), ranges, manifest.ReadOptions{})
		searched, searchErr := manifest.Search(src, src.Size(), ranges)
		if err != nil || searchErr != nil {
			t.Fatal(seed, err, searchErr)
		}
		for _, index := range []*manifest.Index{whole, searched} {
			var all []manifest.Entry
			for i, keys := range ranges {
				file, err := index.Open(src, i, keys, manifest.ReadOptions{Buffer: 5000})
				if err != nil {
					t.Fatal(seed, err)
				}
				got, err := collect(file.Entries())
				if all = append(all, got...); err != nil || !file.Partial || file.Objects != int64(len(got)) {
					t.Fatal(seed, err, file)
				}
			}
			if !reflect.DeepEqual(all, entries) || index.Objects != int64(len(entries)) {
				t.Fatalf("seed %d: the stretches have %d entries of %d", seed, len(all), len(entries))
			}
		}
	}
}

func TestSearchReadsLittleAndStretchesShowDamage(t *testing.T) {
	var entries []manifest.Entry
	for i := range 20_000 {
		entries = append(entries, melon(fmt.Sprintf("k%05d", i)))
	}
	text, keys := writeText(t, manifest.WriteOptions{}, entries...), manifest.Range{From: "k07000", To: "k07010"}
	size, ranges := int64(len(text)), []manifest.Range{keys}
	src := &countingReader{ReaderAt: strings.NewReader(text)}
	searched, err := manifest.Search(src, size, ranges)
	if err != nil || src.bytes.Load() > size/30 {
		t.Fatalf("read %d bytes of %d; error %v", src.bytes.Load(), size, err)
	}
	hashed, err := manifest.NewIndex(src, size, ranges, manifest.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for want, open := range map[string]func() error{
		"does not match its hash": func() error {
			_, err := hashed.Open(strings.NewReader(strings.ReplaceAll(text, "css;", "CSS;")), 0, keys, manifest.ReadOptions{})
			return err
		},
		`"k99999": it is out of order`: func() error {
			_, err := searched.Open(strings.NewReader(strings.Replace(text, "k07009", "k99999", 1)), 0, keys, manifest.ReadOptions{})
			return err
		},
		"cut short": func() error {
			_, err := manifest.Search(strings.NewReader(text), size/2, ranges)
			return err
		},
	} {
		if err := open(); !errors.Is(err, manifest.ErrDamaged) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
