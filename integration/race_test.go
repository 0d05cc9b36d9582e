package integration

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// bench/run runs the benchmarks. For one: go test -C integration -run '^$' -bench NAME -benchtime 1x
var rounds = flag.Int("rounds", 5, "how often the benchmarks time each contender")

// A contender is one way to do a benchmark's job.
type contender struct {
	name string
	run  func()
	// after is not timed. It checks the result, and clears it away.
	after func()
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

// printing is reporting for a program that needs no variables.
func printing(b *testing.B, name, want, program string, args ...string) contender {
	return reporting(b, name, want, func() outcome { return expect(b, 0, command(nil, program, args...)) })
}

// race returns each contender's median seconds, and logs the CPU seconds of the programs
// that it ran. They take turns, and each round starts with another, so that a drift in
// the machine's speed favours none.
// prepare keeps one from paying for what the last has left, such as unsynced writes.
func race(b *testing.B, prepare func(), contenders ...contender) map[string]float64 {
	times, busy := map[string][]float64{}, map[string][]float64{}
	for round := range *rounds {
		for turn := range contenders {
			c := contenders[(round+turn)%len(contenders)]
			prepare()
			start, busyBefore := time.Now(), childrensCPU()
			c.run()
			times[c.name] = append(times[c.name], time.Since(start).Seconds())
			busy[c.name] = append(busy[c.name], (childrensCPU() - busyBefore).Seconds())
			c.after()
		}
	}
	medians := map[string]float64{}
	for _, c := range contenders {
		seconds := times[c.name]
		medians[c.name] = median(seconds)
		b.Logf("%s: %.3f s (%.3f to %.3f), CPU %.3f s", c.name, medians[c.name], slices.Min(seconds), slices.Max(seconds), median(busy[c.name]))
	}
	b.ReportMetric(0, "ns/op") // it would time the whole race
	return medians
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// childrensCPU counts the programs that have ended, and so no server.
func childrensCPU() time.Duration {
	var usage syscall.Rusage
	infallible(0, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// reportRatio reports the first contender's time over the second's.
func reportRatio(b *testing.B, seconds map[string]float64, first, second string) {
	b.ReportMetric(seconds[first]/seconds[second], first+"/"+second)
}

// freshPages prepares by syncing, and leaving memory that was just in use. A virtual
// machine gives idle pages back to its host, and whoever needs them next takes up to
// four times as long.
func freshPages(b *testing.B, mib int) func() {
	path := filepath.Join(b.TempDir(), "zeros")
	return func() {
		syscall.Sync()
		expect(b, 0, command(nil, "dd", "if=/dev/zero", "of="+path, "bs=1M", fmt.Sprint("count=", mib)))
		infallible(0, os.Remove(path))
	}
}
