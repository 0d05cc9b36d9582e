package integration

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

func findNumber(t testing.TB, text, pattern string) float64 {
	t.Helper()
	match := regexp.MustCompile(pattern + `\s+([\d.]+)`).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no %s in:\n%s", pattern, text)
	}
	number, _ := strconv.ParseFloat(match[1], 64)
	return number
}

// wrk holds 200 connections, none of which may fail, and returns requests a second.
func wrk(t testing.TB, url, accept, duration string) float64 {
	t.Helper()
	report := expect(t, 0, command(nil, tool(t, "wrk"), "-t1", "-c200", "-d"+duration, "--timeout", "30s", "-H", "Accept-Encoding: "+accept, url)).stdout
	rate := findNumber(t, report, "Requests/sec:")
	if strings.Contains(report, "Socket errors") || strings.Contains(report, "Non-2xx") || rate == 0 {
		t.Fatalf("wrk reports:\n%s", report)
	}
	return rate
}

func loadSite(t testing.TB) string {
	return encodedSite(t, testkit.Tree{"4KiB": string(testkit.Bytes(1, 4<<10)), "1MiB": string(testkit.Bytes(2, 1<<20))})
}

func peakMiBOf(t testing.TB, running *exec.Cmd) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", running.Process.Pid))
	if err != nil {
		testkit.Missing(t, err)
	}
	return findNumber(t, string(status), "VmHWM:") / 1024
}

func TestServeUnderLoad(t *testing.T) {
	// A budget that the load fills at once. The peak under a larger one depends on how
	// many responses happen to overlap.
	base, cmd := startServe(t, []string{"MICEBATCH_MEMORY=16MiB"}, loadSite(t))
	peakMiB := func(duration string) float64 {
		wrk(t, base+"1MiB", "mi-sha256-03", duration)
		wrk(t, base+"1MiB", "identity", duration)
		wrk(t, base+"4KiB", "mi-sha256-03", duration)
		return peakMiBOf(t, cmd)
	}
	warm, later := peakMiB("2s"), peakMiB("3s")
	t.Logf("peak memory: %.0f MiB, then %.0f MiB", warm, later)
	// The collector alone moves it by up to 30 MiB. A leak of one buffer in each of
	// the thousands of responses would be far more.
	if later > warm+48 || later > 128 {
		t.Error("memory is not flat")
	}
}

func TestServeWithFewDescriptors(t *testing.T) {
	address := freeAddress(t)
	startServer(t, address, command(nil, "sh", "-c", `ulimit -n 40 && exec "$@"`, "sh", binary, "serve", loadSite(t), "--listen", address))
	wrk(t, "http://"+address+"/1MiB", "identity", "2s")
}

func BenchmarkServeBesideNginx(b *testing.B) {
	out := loadSite(b)
	base, _ := startServe(b, nil, out)
	nginx := startNginx(b, out)
	for _, key := range []string{"4KiB", "1MiB"} {
		b.Run(key, func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(wrk(b, base+key, "mi-sha256-03", "5s"), "stored-req/s")
				b.ReportMetric(wrk(b, base+key, "identity", "5s"), "original-req/s")
				b.ReportMetric(wrk(b, nginx+key, "mi-sha256-03", "5s"), "nginx-req/s")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

// The first range starts at a waypoint, and should take under 5% of the whole download's
// time. It ends just before the next one, which is the worst case.
func BenchmarkServeLateRange(b *testing.B) {
	folder := b.TempDir()
	file := infallible(os.Create(filepath.Join(folder, "large")))
	infallible(io.CopyN(file, rand.NewChaCha8([32]byte{}), 1<<30))
	file.Close()
	out := filepath.Join(b.TempDir(), "out")
	micebatch(b, nil, "encode", folder, out)
	base, _ := startServe(b, nil, out)
	milliseconds := func(args ...string) float64 {
		args = append([]string{"-q", "-fsS", "--noproxy", "*", "-o", os.DevNull, "-w", "took %{time_total}", base + "large"}, args...)
		return 1000 * findNumber(b, expect(b, 0, command(nil, tool(b, "curl"), args...)).stdout, "took")
	}
	lateRange := fmt.Sprintf("%d-%d", 1<<30-4<<20-100, 1<<30-4<<20-1)
	first := milliseconds("-r", lateRange)
	for b.Loop() {
		whole := milliseconds()
		b.ReportMetric(whole, "whole-ms")
		b.ReportMetric(100*first/whole, "first-range-%")
		b.ReportMetric(milliseconds("-r", lateRange), "later-range-ms")
	}
	b.ReportMetric(first, "first-range-ms")
	b.ReportMetric(0, "ns/op")
}

// The peak covers loading, requests for keys all over the manifest, and a second
// manifest taking the first one's place. It should stay under 128 MiB.
func BenchmarkServeMillionObjects(b *testing.B) {
	const objects = 1_000_000
	out := loadSite(b)
	path := filepath.Join(out, manifest.Name)
	text := string(infallible(os.ReadFile(path)))
	var model manifest.Entry
	for entry, err := range infallible(manifest.Open(strings.NewReader(text), int64(len(text)), manifest.ReadOptions{})).Entries() {
		model = infallible(entry, err)
	}
	keyOf := func(i int) string { return fmt.Sprintf("photos/%03d/%08d.jpg", i/2000, i) }
	publish := func(count int) {
		file := infallible(os.Create(path + ".new"))
		err := manifest.Write(file, func(yield func(manifest.Entry, error) bool) {
			for i, entry := 0, model; i < count; i++ {
				if entry.Key = keyOf(i); !yield(entry, nil) {
					return
				}
			}
		}, manifest.WriteOptions{})
		if err := errors.Join(err, file.Close(), os.Rename(file.Name(), path)); err != nil {
			b.Fatal(err)
		}
	}
	publish(objects)
	began := time.Now()
	base, cmd := startServe(b, nil, out)
	// HEAD needs no object, and shows the cost of the lookup best.
	isListed := func(i int) bool {
		resp, err := http.Head(base + keyOf(i))
		if err != nil {
			b.Fatal(err)
		}
		defer resp.Body.Close()
		return resp.StatusCode == http.StatusOK
	}
	microseconds := func(keys int) float64 {
		const requests = 20_000
		began := time.Now()
		for range requests {
			if !isListed(rand.IntN(keys)) {
				b.Fatal("a key is missing")
			}
		}
		return float64(time.Since(began).Microseconds()) / requests
	}
	results := map[string]float64{"load-s": time.Since(began).Seconds(), "ns/op": 0}
	for b.Loop() {
		results["one-key-us"], results["any-key-us"] = microseconds(1), microseconds(objects)
	}
	publish(objects + 1)
	for deadline := time.Now().Add(5 * time.Minute); !isListed(objects); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatal("the new manifest was not loaded")
		}
	}
	results["peak-MiB"] = peakMiBOf(b, cmd)
	for unit, value := range results {
		b.ReportMetric(value, unit)
	}
}
