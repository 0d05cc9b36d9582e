package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/files"
)

// The benchmarks here put everyday jobs beside the best tools for them, and beside
// an earlier revision, which is the contender "before".

func BenchmarkEverydayColdDigest(b *testing.B) {
	file := filepath.Join(randomFiles(b, 1, 1<<30), randomKey(0))
	// The random bytes follow from the name, so this is a copy.
	cached := filepath.Join(b.TempDir(), randomKey(0))
	writeRandomFile(b, cached, 1<<30)
	// Short writes leave small pages, which are slower to read than those that a read leaves.
	syscall.Sync()
	infallible(0, files.Evict(cached))
	warmUp(b, filepath.Dir(cached))
	before, fresh := programBefore(b), freshPages(b, 1280)
	digest := strings.Fields(expect(b, 0, command(nil, before, "digest", cached)).stdout)[0]
	seconds := race(b, func() { infallible(0, files.Evict(file)); fresh() },
		printing(b, "cat", "", "sh", "-c", `cat "$0" >/dev/null`, file), printing(b, "warm", digest, binary, "digest", cached),
		printing(b, "cold", digest, binary, "digest", file), printing(b, "before", digest, before, "digest", file))
	seconds["slower"] = max(seconds["cat"], seconds["warm"])
	reportRatio(b, seconds, "cold", "slower")
	reportRatio(b, seconds, "cold", "before")
}

func BenchmarkEverydayColdEncode(b *testing.B) {
	j, fresh := newDiskJob(b, randomFiles(b, 1, 1<<30)), freshPages(b, 2304)
	seconds := race(b, func() { infallible(0, files.Evict(filepath.Join(j.src, randomKey(0)))); fresh() },
		j.copier("cp+sync", syscall.Sync), j.encoder("synced"), j.encoderOf(programBefore(b), "before"))
	reportRatio(b, seconds, "synced", "cp+sync")
	reportRatio(b, seconds, "synced", "before")
}

func BenchmarkEverydayGoTree(b *testing.B) {
	j, before := newDiskJob(b, goTree(b)), programBefore(b)
	warmUp(b, j.src)
	seconds := race(b, syscall.Sync,
		j.copier("cp", func() {}), j.encoder("no-sync", "--no-sync"), j.encoderOf(before, "before-no-sync", "--no-sync"),
		j.copier("cp+sync", syscall.Sync), j.encoder("synced"), j.encoderOf(before, "before"))
	reportRatio(b, seconds, "no-sync", "cp")
	reportRatio(b, seconds, "no-sync", "before-no-sync")
	reportRatio(b, seconds, "synced", "cp+sync")
	reportRatio(b, seconds, "synced", "before")
}

// raceCheckouts gives each round a fresh checkout, which is new to every contender,
// since each has its own destination. A first run that is not timed fills those.
func raceCheckouts(b *testing.B, checkOut func(), contenders ...contender) {
	checkOut()
	for _, c := range contenders {
		c.run()
	}
	// One for each turn, since the first to read a checkout pays more than those after it.
	seconds := race(b, func() {
		checkOut()
		syscall.Sync()
	}, contenders...)
	reportRatio(b, seconds, "rclone", "encode")
	reportRatio(b, seconds, "encode", "before")
}

func BenchmarkEverydayCheckoutToDisk(b *testing.B) {
	original, tree, theirs := goTree(b), filepath.Join(b.TempDir(), "go"), b.TempDir()
	encoder := func(name, program string) contender {
		return printing(b, name, `"encoded":0,`, program, "encode", "--json", "--delete", tree, b.TempDir())
	}
	raceCheckouts(b, func() { checkOut(b, original, tree) }, encoder("encode", binary), encoder("before", programBefore(b)),
		reporting(b, "rclone", "nothing to transfer", func() outcome {
			return expect(b, 0, command([]string{"RCLONE_CONFIG=/notfound"}, tool(b, "rclone"), "sync", "-v", "--checksum", tree, theirs))
		}))
}

// BenchmarkEverydayCheckoutToS3 has one changed page in each checkout.
func BenchmarkEverydayCheckoutToS3(b *testing.B) {
	g, site, builds := startGateway(b, "http", "dst"), filepath.Join(b.TempDir(), "site"), 0
	build := func() {
		checkOut(b, *realSite, site)
		builds++
		page := filepath.Join(site, "index.html")
		infallible(0, os.WriteFile(page, fmt.Appendf(infallible(os.ReadFile(page)), "<!-- build %06d -->", builds), 0o666))
	}
	encoder := func(name, program string) contender {
		return reporting(b, name, `"encoded":1,`, func() outcome {
			return expect(b, 0, command(g.env, program, "encode", "--json", "--delete", site, "s3://dst/"+name))
		})
	}
	raceCheckouts(b, build, encoder("encode", binary), encoder("before", programBefore(b)), reporting(b, "rclone", " 1 / 1, 100%", func() outcome {
		return expect(b, 0, g.rclone(b, "sync", "-v", "--checksum", site, "s3:dst/rclone"))
	}))
}

func BenchmarkEverydayUploadOneGiB(b *testing.B)   { raceUploads(b, randomFiles(b, 1, 1<<30)) }
func BenchmarkEverydayUpload128x8MiB(b *testing.B) { raceUploads(b, randomFiles(b, 128, 8<<20)) }

// raceUploads sends a folder of 1 GiB, so a contender's CPU seconds are those for each GiB.
func raceUploads(b *testing.B, folder string) {
	store, runs := startDiscardingStore(b, "dst"), 0
	uploader := func(name, program string, args ...string) contender {
		return contender{name, func() {
			runs++
			expect(b, 0, command(store.env, program, append(args, fmt.Sprintf("s3://dst/%d/", runs))...))
		}, func() {
			if sent := store.discarded.Swap(0); sent < 1<<30 || sent > 1<<30+1<<24 {
				b.Fatalf("%s sent %d bytes", name, sent)
			}
		}}
	}
	warmUp(b, folder)
	seconds := race(b, freshPages(b, 384), uploader("s5cmd", tool(b, "s5cmd"), "--endpoint-url", store.endpoint, "cp", folder+"/*"),
		uploader("encode", binary, "encode", folder), uploader("before", programBefore(b), "encode", folder))
	reportRatio(b, seconds, "s5cmd", "encode")
	reportRatio(b, seconds, "encode", "before")
}
