package bench

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/klauspost/cpuid/v2"

	"github.com/micebatch/micebatch/bench/internal/serial"
	"github.com/micebatch/micebatch/internal/units"
)

// A Report is what [Run] measured.
type Report struct {
	Machine Machine  `json:"machine"`
	Results []Result `json:"results"` // those of one workload stand together
}

// A Machine is where a [Report] was made.
type Machine struct {
	CPU      string   `json:"cpu"`
	Features []string `json:"features"` // those that matter to SHA-256
	Cores    int      `json:"cores"`
	Go       string   `json:"go"`
	Platform string   `json:"platform"`
}

// A Workload is one piece of work that contenders are compared on.
type Workload struct {
	Place      string `json:"place"`     // "memory", "disk", "cold-disk" or "bucket"
	Operation  string `json:"operation"` // "digest", "encode", "verify" or "reencode"
	RecordSize int    `json:"record_size"`
	ObjectSize int64  `json:"object_size"`
	Objects    int    `json:"objects"`
	Workers    int    `json:"workers"`
}

const (
	inMemory, onDisk, onColdDisk, toBucket     = "memory", "disk", "cold-disk", "bucket"
	digesting, encoding, verifying, reencoding = "digest", "encode", "verify", "reencode"
)

// A Result is one contender's speed, in bytes of payload a second.
type Result struct {
	Workload
	// Contender names a backend, a baseline or, on disk, a way to read.
	Contender string    `json:"contender"`
	Baseline  bool      `json:"baseline"`
	Median    float64   `json:"bytes_per_second"`
	Spread    float64   `json:"spread"` // half the interquartile range, over the median
	Ratio     float64   `json:"ratio"`  // the median, over the first baseline's
	Samples   []float64 `json:"samples"`
}

func thisMachine() Machine {
	m := Machine{
		CPU: cmp.Or(cpuid.CPU.BrandName, "unknown CPU"), Features: []string{}, Cores: runtime.GOMAXPROCS(0),
		Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
	}
	// A virtual machine often hides the model's name.
	if cpuid.CPU.Family > 0 {
		m.CPU += fmt.Sprintf(" (family %d, model %d)", cpuid.CPU.Family, cpuid.CPU.Model)
	}
	for _, feature := range []cpuid.FeatureID{cpuid.AVX2, cpuid.AVX512F, cpuid.AVX512BW, cpuid.AVX512VL, cpuid.SHA, cpuid.SHA2} {
		if cpuid.CPU.Supports(feature) {
			m.Features = append(m.Features, feature.String())
		}
	}
	return m
}

func (m Machine) summary() string {
	return fmt.Sprintf("%s, %s, %s", m.CPU, plural(m.Cores, "core"), cmp.Or(strings.Join(m.Features, " "), "no SHA-256 features"))
}

func (w Workload) as(operation string) Workload {
	w.Operation = operation
	return w
}

func (w Workload) bytes() int64 { return w.ObjectSize * int64(w.Objects) }

func (w Workload) encodedBytes() int64 {
	return serial.EncodedSize(w.ObjectSize, int64(w.RecordSize)) * int64(w.Objects)
}

func (w Workload) job() string {
	return w.Operation + map[string]string{inMemory: " in memory", onDisk: " on disk", onColdDisk: " on disk, not cached", toBucket: " to the bucket"}[w.Place]
}

func (w Workload) title() string {
	return fmt.Sprintf("%s of %s in %d-byte records, %s", w.job(), units.ExactSize(w.ObjectSize), w.RecordSize, plural(w.Workers, "worker"))
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// groups splits results wherever their key changes.
func groups[K comparable](results []Result, key func(Result) K) (all [][]Result) {
	for i, r := range results {
		if i == 0 || key(r) != key(results[i-1]) {
			all = append(all, nil)
		}
		all[len(all)-1] = append(all[len(all)-1], r)
	}
	return all
}

// yardstick returns the result that its rivals' ratios are to. That is the serial
// encoder's wherever it takes part.
func yardstick(rivals []Result) Result {
	return rivals[max(0, slices.IndexFunc(rivals, func(r Result) bool { return r.Baseline }))]
}

func byWorkload(results []Result) [][]Result {
	return groups(results, func(r Result) Workload { return r.Workload })
}

// headline returns the first comparison, which the peers take part in.
func (r *Report) headline() []Result {
	if len(r.Results) == 0 {
		return nil
	}
	return byWorkload(r.Results)[0]
}

// gigabytes gives three digits of a speed.
func gigabytes(bytesPerSecond float64) string {
	switch speed := bytesPerSecond / 1e9; {
	case speed >= 9.995:
		return fmt.Sprintf("%.1f", speed)
	case speed >= 0.1:
		return fmt.Sprintf("%.2f", speed)
	default:
		return fmt.Sprintf("%.2g", speed)
	}
}
