package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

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
