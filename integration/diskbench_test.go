package integration

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A diskJob is a source, and a place for what contenders make of it.
type diskJob struct {
	*testing.B
	src, out string
}

func newDiskJob(b *testing.B, src string) diskJob {
	return diskJob{b, src, filepath.Join(b.TempDir(), "out")}
}

func (j diskJob) clear() { infallible(0, os.RemoveAll(j.out)) }

func (j diskJob) encoder(name string, flags ...string) contender {
	return j.encoderOf(binary, name, flags...)
}

func (j diskJob) encoderOf(program, name string, flags ...string) contender {
	return contender{name, func() { expect(j, 0, command(nil, program, append([]string{"encode", j.src, j.out}, flags...)...)) }, func() {
		micebatch(j, nil, "verify", j.out)
		j.clear()
	}}
}

// copier must not share blocks with the source, which would be no copy.
func (j diskJob) copier(name string, then func()) contender {
	return contender{name, func() {
		expect(j, 0, command(nil, "cp", "-r", "--reflink=never", j.src, j.out))
		then()
	}, j.clear}
}

// serialEncoder takes whole files on every core, and keeps its buffers between them.
func (j diskJob) serialEncoder() contender {
	program := filepath.Join(j.TempDir(), "reference")
	expect(j, 0, commandIn(testkit.Root(), nil, "go", "build", "-o", program, "./bench/internal/reference"))
	return contender{"serial", func() { expect(j, 0, command(nil, program, j.src, j.out)) }, j.clear}
}

// BenchmarkWarmGiB has its file in the page cache.
func BenchmarkWarmGiB(b *testing.B) {
	j, before := newDiskJob(b, randomFiles(b, 1, 1<<30)), programBefore(b)
	file, encoded := filepath.Join(j.src, randomKey(0)), b.TempDir()
	_, proof := naive.Encode(infallible(os.ReadFile(file)), 4096, "03")
	debug.FreeOSMemory()
	micebatch(b, nil, "encode", file, encoded)
	digest := base64.StdEncoding.EncodeToString(proof[:])
	b.Run("read", func(b *testing.B) {
		seconds := race(b, syscall.Sync, printing(b, "openssl", "256", tool(b, "openssl"), "dgst", "-sha256", file),
			printing(b, "digest", digest, binary, "digest", file), printing(b, "mmap", digest, binary, "digest", "--read=mmap", file),
			printing(b, "one-worker", digest, binary, "digest", "--workers=1", file),
			printing(b, "before", digest, before, "digest", file),
			printing(b, "verify", `"verified":1`, binary, "verify", "--json", encoded))
		reportRatio(b, seconds, "openssl", "digest")
		reportRatio(b, seconds, "openssl", "verify")
		reportRatio(b, seconds, "one-worker", "digest")
		reportRatio(b, seconds, "mmap", "digest")
		reportRatio(b, seconds, "digest", "before")
	})
	b.Run("write", func(b *testing.B) {
		seconds := race(b, freshPages(b, 1280), j.copier("cp", func() {}), j.encoder("no-sync", "--no-sync"), j.encoderOf(before, "before", "--no-sync"),
			j.copier("cp+sync", syscall.Sync), j.encoder("synced"))
		reportRatio(b, seconds, "no-sync", "cp")
		reportRatio(b, seconds, "no-sync", "before")
		reportRatio(b, seconds, "synced", "cp+sync")
	})
}

func BenchmarkDiskReencode(b *testing.B) {
	plain := randomFiles(b, 1, 128<<20)
	from := func(recordSize string) contender {
		j := newDiskJob(b, b.TempDir())
		micebatch(b, nil, "encode", "--record-size", recordSize, plain, j.src)
		return j.encoder(recordSize, "--reencode", "--record-size=4096", "--max-record-size=16MiB", "--no-sync")
	}
	reportRatio(b, race(b, freshPages(b, 256), from("16MiB"), from("8KiB")), "16MiB", "8KiB")
}

func BenchmarkDisk128x8MiB(b *testing.B) {
	j := newDiskJob(b, randomFiles(b, 128, 8<<20))
	warmUp(b, j.src)
	seconds := race(b, freshPages(b, 1280), j.serialEncoder(), j.encoder("no-sync", "--no-sync"), j.copier("cp", func() {}),
		j.encoderOf(programBefore(b), "before", "--no-sync"))
	reportRatio(b, seconds, "no-sync", "before")
	reportRatio(b, seconds, "serial", "no-sync")
	reportRatio(b, seconds, "no-sync", "cp")
}

func BenchmarkDiskGoTree(b *testing.B) {
	j, done := newDiskJob(b, goTree(b)), b.TempDir()
	micebatch(b, nil, "encode", j.src, done)
	b.Run("warm", func(b *testing.B) {
		seconds := race(b, syscall.Sync, j.encoder("no-sync", "--no-sync"), j.serialEncoder(), j.encoder("synced"),
			printing(b, "rerun", `"encoded":0,`, binary, "encode", "--json", j.src, done))
		reportRatio(b, seconds, "no-sync", "serial")
		reportRatio(b, seconds, "rerun", "synced")
	})
	b.Run("cold", func(b *testing.B) {
		evict := func() {
			syscall.Sync()
			infallible(0, filepath.WalkDir(j.src, func(path string, entry fs.DirEntry, err error) error {
				if err != nil || entry.IsDir() {
					return err
				}
				return files.Evict(path)
			}))
		}
		seconds := race(b, evict, j.copier("cp", func() {}), j.encoder("no-sync", "--no-sync"), j.serialEncoder())
		reportRatio(b, seconds, "no-sync", "cp")
		reportRatio(b, seconds, "no-sync", "serial")
	})
}

func BenchmarkDiskMemory(b *testing.B) {
	for _, gib := range []int64{1, 10} {
		b.Run(fmt.Sprint(gib, "GiB"), func(b *testing.B) {
			j := newDiskJob(b, randomFiles(b, 1, gib<<30))
			b.ReportMetric(float64(peakMemory(b, nil, "encode", "--read=readat", j.src, j.out))/(1<<20), "encode-MiB")
			b.ReportMetric(float64(peakMemory(b, nil, "verify", "--read=readat", j.out))/(1<<20), "verify-MiB")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkDiskMillion has 1,000 files of 100 bytes in each folder. A huge file,
// which is all holes, then comes first in key order.
func BenchmarkDiskMillion(b *testing.B) {
	for _, objects := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(objects), func(b *testing.B) {
			src := b.TempDir()
			for i := range objects {
				folder := filepath.Join(src, fmt.Sprint(i/1000))
				if i%1000 == 0 {
					infallible(0, os.Mkdir(folder, 0o777))
				}
				infallible(0, os.WriteFile(filepath.Join(folder, fmt.Sprint(i, ".js")), bytes.Repeat(fmt.Appendf(nil, "%10d", i), 10), 0o666))
			}
			measure := func(name string, args ...string) {
				syscall.Sync()
				start := b.Elapsed()
				b.ReportMetric(float64(peakMemory(b, nil, args...))/(1<<20), name+"-MiB")
				b.ReportMetric((b.Elapsed()-start).Seconds()*1e6/float64(objects), name+"-µs/object")
			}
			out, huge := b.TempDir(), filepath.Join(src, "!huge")
			measure("first", "encode", src, out)
			measure("rerun", "encode", src, out)
			infallible(0, os.WriteFile(huge, nil, 0o666))
			infallible(0, os.Truncate(huge, 8<<30))
			measure("huge-first", "encode", "--force", src, out)
			b.ReportMetric(0, "ns/op")
		})
	}
}
