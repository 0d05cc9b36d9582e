//go:build unix

package files

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func TestMoreThanOneGiBTakesTwoCalls(t *testing.T) {
	// Untouched, it takes no memory.
	p, err := unix.Mmap(-1, 0, 1<<30+1, unix.PROT_READ, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		t.Skip(err)
	}
	defer unix.Munmap(p) //nolint:errcheck // nothing depends on it
	var calls [][2]int64
	n, err := File{}.whole(func(_ int, p []byte, offset int64) (int, error) {
		calls = append(calls, [2]int64{offset, int64(len(p))})
		return len(p), nil
	}, p, 7, io.EOF)
	if n != len(p) || err != nil || !slices.Equal(calls, [][2]int64{{7, 1 << 30}, {7 + 1<<30, 1}}) {
		t.Error(n, err, calls)
	}
}

func TestEveryFileIsSyncedThoughSomeMustWait(t *testing.T) {
	folder, paths := t.TempDir(), make([]string, parallelSyncs+2)
	for i := range paths {
		paths[i] = filepath.Join(folder, fmt.Sprint(i))
		if err := os.WriteFile(paths[i], nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if err := SyncFiles(paths); err != nil {
		t.Fatal(err)
	}
	for _, i := range []int{0, parallelSyncs, parallelSyncs + 1} {
		oneMissing := slices.Clone(paths)
		oneMissing[i] += ".missing"
		if err := SyncFiles(oneMissing); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("file %d: %v", i, err)
		}
	}
}
