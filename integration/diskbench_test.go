package integration

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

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

// randomFiles names the files as randomKey does.
func randomFiles(b *testing.B, count int, size int64) (folder string) {
	folder = b.TempDir()
	for i := range count {
		writeRandomFile(b, filepath.Join(folder, randomKey(i)), size)
	}
	return folder
}

func randomKey(i int) string { return fmt.Sprintf("%04d.bin", i) }

func (j diskJob) clear() { infallible(0, os.RemoveAll(j.out)) }

func (j diskJob) encoder(name string, flags ...string) contender {
	return contender{name, func() { micebatch(j, nil, append([]string{"encode", j.src, j.out}, flags...)...) }, func() {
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

func BenchmarkDiskOneGiB(b *testing.B) {
	j := newDiskJob(b, randomFiles(b, 1, 1<<30))
	file, encoded := filepath.Join(j.src, randomKey(0)), b.TempDir()
	_, proof := naive.Encode(infallible(os.ReadFile(file)), 4096, "03")
	micebatch(b, nil, "encode", file, encoded)
	reader := func(name, want, program string, args ...string) contender {
		var got outcome
		return contender{name, func() { got = expect(b, 0, command(nil, program, args...)) }, func() {
			if !strings.Contains(got.stdout, want) {
				b.Fatalf("%s printed %q, not %q", name, got.stdout, want)
			}
		}}
	}
	b.Run("read", func(b *testing.B) {
		digest := base64.StdEncoding.EncodeToString(proof[:])
		seconds := race(b, syscall.Sync, reader("openssl", "256", tool(b, "openssl"), "dgst", "-sha256", file),
			reader("digest", digest, binary, "digest", file), reader("mmap", digest, binary, "digest", "--read=mmap", file),
			reader("one-worker", digest, binary, "digest", "--workers=1", file),
			reader("verify", `"verified":1`, binary, "verify", "--json", encoded))
		reportRatio(b, seconds, "openssl", "digest")
		reportRatio(b, seconds, "openssl", "verify")
		reportRatio(b, seconds, "one-worker", "digest")
		reportRatio(b, seconds, "mmap", "digest")
	})
	b.Run("write", func(b *testing.B) {
		seconds := race(b, freshPages(b, 1280), j.copier("cp", func() {}), j.encoder("no-sync", "--no-sync"), j.encoder("mmap", "--no-sync", "--read=mmap"),
			j.copier("cp+sync", syscall.Sync), j.encoder("synced"))
		reportRatio(b, seconds, "no-sync", "cp")
		reportRatio(b, seconds, "mmap", "no-sync")
		reportRatio(b, seconds, "synced", "cp+sync")
	})
}

func BenchmarkDisk128x8MiB(b *testing.B) {
	j := newDiskJob(b, randomFiles(b, 128, 8<<20))
	seconds := race(b, freshPages(b, 1280), j.serialEncoder(), j.encoder("no-sync", "--no-sync"), j.copier("cp", func() {}))
	reportRatio(b, seconds, "serial", "no-sync")
	reportRatio(b, seconds, "no-sync", "cp")
}

func BenchmarkDiskGoTree(b *testing.B) {
	// A copy, since the toolchain may lie on another file system.
	j := newDiskJob(b, filepath.Join(b.TempDir(), "go"))
	expect(b, 0, command(nil, "cp", "-rL", "--no-preserve=mode", strings.TrimSpace(expect(b, 0, command(nil, "go", "env", "GOROOT")).stdout), j.src))
	done := b.TempDir()
	micebatch(b, nil, "encode", j.src, done)
	var rerun outcome
	seconds := race(b, syscall.Sync, j.copier("cp", func() {}), j.encoder("no-sync", "--no-sync"), j.copier("cp+sync", syscall.Sync), j.encoder("synced"),
		contender{"rerun", func() { rerun = micebatch(b, nil, "encode", "--json", j.src, done) }, func() {
			if !strings.Contains(rerun.stdout, `"encoded":0,`) {
				b.Fatal("the rerun encoded something:", rerun.stdout)
			}
		}})
	reportRatio(b, seconds, "no-sync", "cp")
	reportRatio(b, seconds, "synced", "cp+sync")
	reportRatio(b, seconds, "rerun", "synced")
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
