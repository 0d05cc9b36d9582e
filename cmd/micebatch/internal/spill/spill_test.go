package spill

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestSortsMoreThanItHolds(t *testing.T) {
	random, texts := rand.New(rand.NewPCG(1, 2)), []string{"", "\x00", "\xff", "twice", "twice"}
	for size := 0; size < 2*defaultRunSize+defaultRunSize/2; size += len(texts[len(texts)-1]) {
		texts = append(texts, fmt.Sprint(random.Uint32(), strings.Repeat("x", random.IntN(1000))))
	}
	want, folder := slices.Sorted(slices.Values(texts)), t.TempDir()
	for temporary, hasFile := range map[string]bool{folder: true, filepath.Join(folder, "missing"): false} {
		t.Setenv("TMPDIR", temporary)
		t.Setenv("TMP", temporary)
		var list List
		for _, text := range texts {
			list.Add(text)
		}
		if err := list.Sort(); err != nil || (list.size >= 2*defaultRunSize) != hasFile {
			t.Fatalf("%d bytes went to %s, error %v", list.size, temporary, err)
		}
		for range 2 {
			if got := collect(t, &list); !slices.Equal(got, want) {
				t.Fatalf("got %d texts of %d, or another order", len(got), len(want))
			}
		}
		if left, _ := os.ReadDir(folder); len(left) > 0 && runtime.GOOS != "windows" {
			t.Errorf("left %v", left)
		}
		list.file.Close()
	}
}

func collect(t *testing.T, list *List) (texts []string) {
	for text, err := range list.All() {
		if err != nil {
			t.Fatal(err)
		}
		texts = append(texts, text)
	}
	return texts
}

// Small runs put every kind of border between few texts: none left over, one text a
// run, and a text that is longer than a run.
func TestResultDoesNotDependOnTheRuns(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		list := List{runSize: 1 + random.IntN(1+int(seed))}
		var texts []string
		for range random.IntN(60) {
			texts = append(texts, strings.Repeat([]string{"", "\x00", "a", "ab", "\xff"}[random.IntN(5)], random.IntN(1<<random.IntN(9))))
			list.Add(texts[len(texts)-1])
		}
		if err := list.Sort(); err != nil {
			t.Fatal(err)
		}
		if got := collect(t, &list); !slices.Equal(got, slices.Sorted(slices.Values(texts))) {
			t.Fatalf("seed %d: got %q", seed, got)
		}
		list.file.Close()
	}
}

func TestLostTemporaryFileIsAnError(t *testing.T) {
	const text = "0123456789"
	for size := range int64(2 * len(text)) {
		list := List{runSize: 2 * len(text)}
		list.Add(text)
		list.Add(text)
		if err := errors.Join(list.Sort(), list.file.Truncate(size)); err != nil {
			t.Fatal(err)
		}
		var failure error
		for _, err := range list.All() {
			failure = errors.Join(failure, err)
		}
		if failure == nil {
			t.Errorf("a file that was cut to %d bytes gave a shorter list", size)
		}
		list.file.Close()
	}
}
