package manifest_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/manifest"
)

func section(text string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))
}

// randomFates returns what the shards hold, what a merge lays over that, the manifest that
// must come of it, and the entries that Check must set aside.
func randomFates(random *rand.Rand) (held, newer, want, setAside []manifest.Entry) {
	for _, entry := range randomEntries(random, 200) {
		inShard := entry
		inShard.Change = []manifest.Change{"", manifest.Added, manifest.Changed}[random.IntN(3)]
		kind := random.IntN(12)
		switch kind {
		case 0:
			inShard = manifest.Entry{Key: entry.Key, State: manifest.Removed, Failed: true}
		case 1:
			inShard.Gone, newer = true, append(newer, manifest.Entry{Key: entry.Key, State: manifest.Removed})
		case 2:
			inShard.Failed = true
		case 3:
			entry.ContentType = "text/newer"
			newer = append(newer, entry)
		}
		held = append(held, inShard)
		if kind > 1 {
			want = append(want, entry)
		}
		if kind < 3 || inShard.Change != "" {
			setAside = append(setAside, inShard)
		}
	}
	return held, newer, want, setAside
}

func TestJoinEqualsWritingTheStoredEntries(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		ranges := randomRanges(random, 1+random.IntN(20))
		parts := make([][]manifest.Entry, len(ranges))
		held, newer, want, setAside := randomFates(random)
		for _, entry := range held {
			i := random.IntN(len(parts))
			if seed%2 == 0 {
				i = slices.IndexFunc(ranges, func(r manifest.Range) bool { return r.Holds(entry.Key) })
			}
			parts[i] = append(parts[i], entry)
		}
		var files []*io.SectionReader
		for i, part := range parts {
			header := manifest.Checkpoint{Finished: true}
			if seed%2 == 0 {
				header.Range = ranges[i]
			}
			text := writeText(t, manifest.WriteOptions{Checkpoint: &header}, part...)
			if random.IntN(4) == 0 {
				text = strings.ReplaceAll(text, "\n", "\r\n")
			}
			files = append(files, section(text))
		}
		joiner := manifest.Joiner{ReadOptions: manifest.ReadOptions{Buffer: 1 << random.IntN(20)}, CollectChanges: true}
		shards := joiner.Check(files)
		var layers []manifest.Entries
		for _, shard := range shards {
			if layers = append(layers, shard.Pending, shard.Changes); shard.Err != nil {
				t.Fatal(seed, shard.Err)
			}
		}
		got, err := collect(manifest.Merge(slices.DeleteFunc(layers, func(e manifest.Entries) bool { return e == nil })...))
		if err != nil || !reflect.DeepEqual(got, setAside) {
			t.Fatalf("seed %d: set aside %d entries of %d; error %v", seed, len(got), len(setAside), err)
		}
		var joined strings.Builder
		count, err := joiner.Write(&joined, shards, manifest.Slice(newer), manifest.WriteOptions{})
		if err != nil || count != int64(len(want)) || joined.String() != writeText(t, manifest.WriteOptions{}, want...) {
			t.Fatalf("seed %d: wrote %d entries of %d; error %v", seed, count, len(want), err)
		}
		joiner.Close()
	}
}

func TestJoinTrustsNothingThatWasNotChecked(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), cryptorand.Reader)
	finished := manifest.WriteOptions{Checkpoint: &manifest.Checkpoint{Finished: true}}
	signing := finished
	signing.SignKey = key
	signed := writeText(t, signing, melon("a"))
	joiner := manifest.Joiner{ReadOptions: manifest.ReadOptions{PublicKey: &key.PublicKey}}
	defer joiner.Close()
	swapped := &countingReader{ReaderAt: strings.NewReader(signed)}
	shards := joiner.Check([]*io.SectionReader{
		io.NewSectionReader(swapped, 0, int64(len(signed))), section(signed),
		section(writeText(t, finished, melon("a"))), section(strings.Replace(signed, `"size":41`, `"size":40`, 1)),
	})
	if shards[0].Err != nil || !errors.Is(shards[2].Err, manifest.ErrSignature) || !errors.Is(shards[3].Err, manifest.ErrDamaged) {
		t.Fatal(shards[0].Err, shards[2].Err, shards[3].Err)
	}
	if _, err := joiner.Write(io.Discard, shards[:2], manifest.Slice(nil), manifest.WriteOptions{}); err == nil || !strings.Contains(err.Error(), "listed twice") {
		t.Errorf("one key in two shards: %v", err)
	}
	swapped.ReaderAt = strings.NewReader(writeText(t, finished, melon("b")) + strings.Repeat("\n", len(signed)))
	var out strings.Builder
	if _, err := joiner.Write(&out, shards[:1], manifest.Slice(nil), manifest.WriteOptions{}); err == nil || strings.Contains(out.String(), `"end"`) {
		t.Errorf("a file that was swapped after the check gave %v", err)
	}
}

func BenchmarkJoin(b *testing.B) {
	const shards, each = 100, 2000
	var files []*io.SectionReader
	for i := range shards {
		var entries []manifest.Entry
		for k := range each {
			entries = append(entries, melon(fmt.Sprintf("photos/%06d/%03d.jpg", k, i)))
			entries[k].Change = manifest.Added
		}
		var text strings.Builder
		if err := manifest.Write(&text, manifest.Slice(entries), manifest.WriteOptions{Checkpoint: &manifest.Checkpoint{Finished: true}}); err != nil {
			b.Fatal(err)
		}
		files = append(files, section(text.String()))
	}
	for b.Loop() {
		var joiner manifest.Joiner
		if _, err := joiner.Write(io.Discard, joiner.Check(files), manifest.Slice(nil), manifest.WriteOptions{}); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*shards*each), "ns/entry")
}
