package integration

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

var (
	inputsFolder   = flag.String("inputs", "", "the folder in which benchmarks keep their inputs for later runs")
	beforeRevision = flag.String("before", "f69c8cf", "the revision that benchmarks run beside this one")
	realSite       = flag.String("site", "/usr/share/doc/python3.11/html", "the folder that the site benchmarks publish")
)

// benchInput returns a folder that fill has filled, perhaps in an earlier run. Callers
// must not change it.
func benchInput(b *testing.B, name string, fill func(folder string)) string {
	folder := filepath.Join(cmp.Or(*inputsFolder, b.TempDir()), name)
	if _, err := os.Stat(folder); err != nil {
		unfinished := folder + ".unfinished"
		infallible(0, os.RemoveAll(unfinished))
		infallible(0, os.MkdirAll(unfinished, 0o777))
		fill(unfinished)
		infallible(0, os.Rename(unfinished, folder))
		syscall.Sync()
	}
	return folder
}

// randomFiles names the files as randomKey does.
func randomFiles(b *testing.B, count int, size int64) (folder string) {
	return benchInput(b, fmt.Sprint(count, "x", size), func(folder string) {
		for i := range count {
			writeRandomFile(b, filepath.Join(folder, randomKey(i)), size)
		}
	})
}

func randomKey(i int) string { return fmt.Sprintf("%04d.bin", i) }

// goTree is a copy, since the toolchain may lie on another file system.
func goTree(b *testing.B) (folder string) {
	return benchInput(b, "go", func(folder string) {
		checkOut(b, strings.TrimSpace(expect(b, 0, command(nil, "go", "env", "GOROOT")).stdout), folder)
	})
}

// checkOut copies a tree, which gives each file new times as a fresh checkout does.
func checkOut(b *testing.B, from, to string) {
	infallible(0, os.RemoveAll(to))
	expect(b, 0, command(nil, "cp", "-rL", "--no-preserve=mode", from, to))
	syscall.Sync()
}

// programBefore builds an earlier revision, from the repository's history.
func programBefore(b *testing.B) (program string) {
	const script = `git archive "$1" | tar -x -C "$0" && go build -C "$0" ./cmd/micebatch`
	revision := strings.TrimSpace(expect(b, 0, commandIn(testkit.Root(), nil, "git", "rev-parse", "--short", *beforeRevision)).stdout)
	return filepath.Join(benchInput(b, revision, func(folder string) {
		expect(b, 0, commandIn(testkit.Root(), nil, "sh", "-c", script, folder, revision))
	}), "micebatch")
}

// warmUp brings a folder's files into the page cache.
func warmUp(b *testing.B, folder string) {
	expect(b, 0, command(nil, "sh", "-c", `find "$0" -type f -exec cat {} + >/dev/null`, folder))
}

// BenchmarkInputs measures nothing. With -inputs it spares later runs their preparation.
func BenchmarkInputs(b *testing.B) {
	b.Log(randomFiles(b, 1, 1<<30), randomFiles(b, 128, 8<<20), goTree(b), programBefore(b))
	b.ReportMetric(0, "ns/op")
}
