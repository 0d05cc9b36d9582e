package integration

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// A workload is a folder of random files of one size, and its copy in S3.
type workload struct {
	gateway        gateway
	plain          plainCopy
	folder, prefix string
	keys           []string
	size           int64
}

const benchOutput = "s3://dst/out"

func newWorkload(b *testing.B, scheme string, objects int, size int64) workload {
	g := startGateway(b, scheme, "src", "dst")
	w := workload{gateway: g, plain: newPlainCopy(b, g), folder: randomFiles(b, objects, size), prefix: "s3://src/in", size: size}
	for i := range objects {
		w.keys = append(w.keys, randomKey(i))
	}
	if err := w.plain.copyAll(b.Context(), w.folder, w.prefix, w.keys, size); err != nil {
		b.Fatal(err)
	}
	return w
}

// encoder is the program with default settings but for flags. It raises peak to its own.
func (w workload) encoder(b *testing.B, name, src string, peak *int64, flags ...string) contender {
	return w.storing(b, name, 8+w.size+(w.size-1)/4096*32, func() {
		*peak = max(*peak, peakMemory(b, w.gateway.env, append([]string{"encode", src, benchOutput}, flags...)...))
	})
}

func (w workload) plainCopier(b *testing.B, src string) contender {
	return w.storing(b, "copy", w.size, func() {
		if err := w.plain.copyAll(b.Context(), src, benchOutput, w.keys, w.size); err != nil {
			b.Fatal(err)
		}
	})
}

// rcloneCopier gets the same parts and concurrency, and is spared its extra
// requests and its first pass for MD5. The bytes must go through it.
func (w workload) rcloneCopier(b *testing.B, src string) contender {
	remote := strings.NewReplacer("s3://", "s3:").Replace
	return w.storing(b, "rclone", w.size, func() {
		expect(b, 0, w.gateway.rclone(b, "copy", remote(src), remote(benchOutput), "--disable=copy",
			fmt.Sprint("--transfers=", copyInFlight), fmt.Sprint("--s3-upload-concurrency=", copyPartsInFlight),
			"--s3-chunk-size=8M", "--s3-upload-cutoff=16M", "--no-check-dest", "--s3-no-head", "--s3-disable-checksum"))
	})
}

// storing is a contender that fills benchOutput with objects of the given size.
func (w workload) storing(b *testing.B, name string, size int64, run func()) contender {
	return contender{name, run, func() {
		for _, key := range w.keys {
			if info, err := os.Stat(w.gateway.path(benchOutput + "/" + key)); err != nil || info.Size() != size {
				b.Fatalf("%s did not store %s with %d bytes: %v", name, key, size, err)
			}
		}
		infallible(0, os.RemoveAll(w.gateway.path(benchOutput)))
	}}
}

// BenchmarkS3Large reports ratios of times: below 1, the program was faster.
func BenchmarkS3Large(b *testing.B) {
	for _, scheme := range s3Schemes {
		for _, shape := range []struct {
			name    string
			objects int
			size    int64
		}{{"128x8MiB", 128, 8 << 20}, {"1x1GiB", 1, 1 << 30}} {
			b.Run(scheme+"/"+shape.name, func(b *testing.B) {
				w := newWorkload(b, scheme, shape.objects, shape.size)
				b.Run("disk-to-S3", func(b *testing.B) { w.compare(b, w.folder) })
				b.Run("S3-to-S3", func(b *testing.B) { w.compare(b, w.prefix) })
			})
		}
	}
}

func (w workload) compare(b *testing.B, src string) {
	var peak int64
	fresh := freshPages(b, 2560) // the server writes the parts, and then the whole
	prepare := func() {
		// rclone drops the files that it has read from the cache.
		warmUp(b, w.folder)
		fresh()
	}
	seconds := race(b, prepare, w.plainCopier(b, src), w.rcloneCopier(b, src),
		w.encoder(b, "default", src, &peak), w.encoder(b, "single-pass", src, &peak, "--single-pass"))
	for _, ours := range []string{"default", "single-pass"} {
		for _, theirs := range []string{"copy", "rclone"} {
			reportRatio(b, seconds, ours, theirs)
		}
	}
	b.ReportMetric(float64(int64(len(w.keys))*w.size)/1e6/seconds["copy"], "copy-MB/s")
	b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
}

// BenchmarkS3SmallWithLatency goes from S3 to S3, with 30 ms added to each request.
func BenchmarkS3SmallWithLatency(b *testing.B) {
	w := newWorkload(b, "http", 2000, 4<<10)
	w.gateway = w.gateway.behind(b, s3test.Delay(30*time.Millisecond))
	var peak int64
	seconds := race(b, syscall.Sync, w.encoder(b, "default", w.prefix, &peak))
	b.ReportMetric(float64(len(w.keys))/seconds["default"], "objects/s")
	b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
}
