package integration

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

var realSite = flag.String("site", "/usr/share/doc/python3.11/html", "the folder that the site benchmarks publish")

// checkOut copies a tree, which gives each file new times as a fresh checkout does.
func checkOut(b *testing.B, from, to string) {
	infallible(0, os.RemoveAll(to))
	expect(b, 0, command(nil, "cp", "-rL", "--no-preserve=mode", from, to))
	syscall.Sync()
}

// reporting is a contender whose output must contain want.
func reporting(b *testing.B, name, want string, run func() outcome) contender {
	var got outcome
	return contender{name, func() { got = run() }, func() {
		if !strings.Contains(got.stdout+got.stderr, want) {
			b.Fatalf("%s did not say %s:\n%s%s", name, want, got.stdout, got.stderr)
		}
	}}
}

func BenchmarkSiteOneChangeToS3(b *testing.B) {
	g, site, builds := startGateway(b, "http", "dst"), filepath.Join(b.TempDir(), "site"), 0
	prepare := func() {
		checkOut(b, *realSite, site)
		builds++
		page := filepath.Join(site, "index.html")
		infallible(0, os.WriteFile(page, fmt.Appendf(infallible(os.ReadFile(page)), "<!-- build %06d -->", builds), 0o666))
	}
	encoder := func(name string, flags ...string) contender {
		return reporting(b, name, `"encoded":1,`, func() outcome {
			return micebatch(b, g.env, append([]string{"encode", "--json", "--delete", site, "s3://dst/" + name}, flags...)...)
		})
	}
	contenders := []contender{encoder("plain"), encoder("gzip", "--compress=gzip"), reporting(b, "rclone", " 1 / 1, 100%", func() outcome {
		return expect(b, 0, g.rclone(b, "sync", "-v", "--checksum", site, "s3:dst/rclone"))
	})}
	prepare()
	for _, c := range contenders {
		c.run()
	}
	seconds := race(b, prepare, contenders...)
	reportRatio(b, seconds, "rclone", "plain")
	reportRatio(b, seconds, "rclone", "gzip")
}

func BenchmarkSiteGoTreeUnchanged(b *testing.B) {
	tree, ours, theirs := filepath.Join(b.TempDir(), "go"), b.TempDir(), b.TempDir()
	prepare := func() { checkOut(b, goRoot(b), tree) }
	contenders := []contender{
		reporting(b, "encode", `"encoded":0,`, func() outcome { return micebatch(b, nil, "encode", "--json", "--delete", tree, ours) }),
		reporting(b, "rclone", "nothing to transfer", func() outcome {
			return expect(b, 0, command([]string{"RCLONE_CONFIG=/notfound"}, tool(b, "rclone"), "sync", "-v", "--checksum", tree, theirs))
		}),
	}
	prepare()
	for _, c := range contenders {
		c.run()
	}
	reportRatio(b, race(b, prepare, contenders...), "rclone", "encode")
}

// BenchmarkSiteFirstGzip spares gzip the images, the hashing and the sync.
func BenchmarkSiteFirstGzip(b *testing.B) {
	j := newDiskJob(b, filepath.Join(b.TempDir(), "site"))
	script := fmt.Sprintf(`find . -type f ! -name '*.png' ! -name '*.gz' -print0 | xargs -0 -P %d -n 32 gzip -9 -k`, runtime.GOMAXPROCS(0))
	var busy, elapsed time.Duration
	encoder := j.encoder("encode")
	encoder.run = func() {
		cmd, start := command(nil, binary, "encode", "--compress=gzip", j.src, j.out), time.Now()
		expect(b, 0, cmd)
		busy, elapsed = busy+cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime(), elapsed+time.Since(start)
	}
	seconds := race(b, func() { checkOut(b, *realSite, j.src) }, encoder,
		contender{"gzip", func() { expect(b, 0, commandIn(j.src, nil, "sh", "-c", script)) }, func() { infallible(os.Stat(filepath.Join(j.src, "index.html.gz"))) }})
	reportRatio(b, seconds, "encode", "gzip")
	b.ReportMetric(busy.Seconds()/elapsed.Seconds(), "cores-busy")
}
