package spill

import (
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
	for size := 0; size < 2*runSize+runSize/2; size += len(texts[len(texts)-1]) {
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
		if err := list.Sort(); err != nil || (list.size >= 2*runSize) != hasFile {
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
