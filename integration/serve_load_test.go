package integration

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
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

func TestServeUnderLoad(t *testing.T) {
	// A budget that the load fills at once. The peak under a larger one depends on how
	// many responses happen to overlap.
	base, cmd := startServe(t, []string{"MICEBATCH_MEMORY=16MiB"}, loadSite(t))
	peakMiB := func(duration string) float64 {
		wrk(t, base+"1MiB", "mi-sha256-03", duration)
		wrk(t, base+"1MiB", "identity", duration)
		wrk(t, base+"4KiB", "mi-sha256-03", duration)
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
		if err != nil {
			testkit.Missing(t, err)
		}
		return findNumber(t, string(status), "VmHWM:") / 1024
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

// The first range has to hash all that lies before it. The later ones show what is kept.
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
	first := milliseconds("-r", "-100")
	for b.Loop() {
		b.ReportMetric(milliseconds(), "whole-ms")
		b.ReportMetric(milliseconds("-r", "-100"), "later-range-ms")
	}
	b.ReportMetric(first, "first-range-ms")
	b.ReportMetric(0, "ns/op")
}
