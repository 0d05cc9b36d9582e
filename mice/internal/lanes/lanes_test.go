package lanes

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
)

// backends returns every backend that runs here, auto's mixed plan, and the
// chain that CPUs without SHA-NI use.
func backends() []Backend {
	usable := slices.DeleteFunc(All(), func(b Backend) bool { return !b.Available })
	for _, b := range usable {
		if b.chain != nil && b.Name != "shani" {
			b.Name, b.chain = b.Name+"-no-chain", nil
			usable = append(usable, b)
		}
	}
	auto := measured().fastest()
	auto.Name = Auto
	return append(usable, auto)
}

func heap(n int) []byte { return make([]byte, n) }

func fill(b []byte) []byte {
	_, _ = rand.NewChaCha8([32]byte{1}).Read(b)
	return b
}

// check compares all of a Hasher's methods with crypto/sha256. The records lie
// in memory from alloc, which is asked for exactly the bytes that may be read.
func check(t *testing.T, h Hasher, size, count int, alloc func(int) []byte) {
	t.Helper()
	plain := Records{Data: fill(alloc(size * count)), Size: size, Stride: size, Count: count}
	want := make([][ProofSize]byte, count+1)
	want[count] = sha256.Sum256([]byte{byte(size)})
	var body []byte
	for i := count - 1; i >= 0; i-- {
		want[i] = sha256.Sum256(slices.Concat(plain.at(i, size), want[i+1][:], []byte{1}))
	}
	for i := range count {
		body = append(append(body, plain.at(i, size)...), want[i+1][:]...)
	}
	h.Absorb(plain)
	if got := h.Chain(want[count]); !slices.Equal(got, want) {
		t.Fatalf("Chain differs for %d records of %d bytes", count, size)
	}
	if h.Last(plain.Data) != sha256.Sum256(slices.Concat(plain.Data, []byte{0})) {
		t.Fatalf("Last differs for %d bytes", len(plain.Data))
	}
	encoded := Records{Data: alloc(len(body)), Size: size, Stride: size + ProofSize, Count: count}
	copy(encoded.Data, body)
	if got := h.Inline(encoded); !slices.Equal(got, want[:count]) {
		t.Fatalf("Inline differs for %d records of %d bytes", count, size)
	}
}

func TestEveryShapeMatchesSHA256(t *testing.T) {
	for _, b := range backends() {
		t.Run(b.Name, func(t *testing.T) {
			t.Parallel()
			h := b.NewHasher()
			for size := 1; size <= 200; size++ {
				for _, count := range []int{0, 1, 2, 3, 5, 16, 23} {
					check(t, h, size, count, heap)
				}
			}
			for count := range 36 {
				check(t, h, 4096, count, heap)
			}
			check(t, h, 2*maxBlocksPerCall*blockSize+77, 19, heap)
			check(t, h, 90, 2*maxChainPerCall+3, heap)
		})
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	r := Records{Data: make([]byte, 40*1032), Size: 1000, Stride: 1032, Count: 40}
	for _, b := range backends() {
		h := b.NewHasher()
		allocs := testing.AllocsPerRun(5, func() {
			h.Absorb(r)
			h.Chain(h.Last(r.Data[:10]))
			h.Inline(r)
		})
		if allocs != 0 {
			t.Errorf("%s: %v allocations per batch", b.Name, allocs)
		}
	}
}

// Which kernels a plan calls depends on the CPU, so each is also tried alone.
func TestEachKernelAtEveryLength(t *testing.T) {
	for _, b := range All() {
		for _, k := range b.kernels {
			t.Run(fmt.Sprint(b.Name, "x", k.lanes), func(t *testing.T) {
				t.Parallel()
				h := newSIMDHasher(narrowestFit([]kernel{k}), b.chain)
				for size := 1; size <= 9*blockSize; size++ {
					check(t, h, size, k.lanes+1, heap)
				}
				check(t, h, 2*maxBlocksPerCall*blockSize+77, k.lanes, heap)
			})
		}
	}
}

// CI names the backends that each emulated CPU has. A fault in the dispatch would
// otherwise pass every test, by leaving a kernel out of them.
func TestCPUHasItsBackends(t *testing.T) {
	want := os.Getenv("EXPECT_BACKENDS")
	if want == "" {
		t.Skip("EXPECT_BACKENDS is not set")
	}
	var got []string
	for _, b := range All() {
		if b.Available {
			got = append(got, b.Name)
		}
	}
	if strings.Join(got, ",") != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func TestSelectExplainsARefusal(t *testing.T) {
	if _, err := Select("neon"); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Errorf("unknown backend: %v", err)
	}
	for _, b := range All() {
		if got, err := Select(b.Name); (err == nil) != b.Available || (err == nil && got.Name != b.Name) {
			t.Errorf("%s (available: %v): got %q, %v", b.Name, b.Available, got.Name, err)
		}
	}
}

func BenchmarkSegment(b *testing.B) {
	r := Records{Data: fill(make([]byte, 128*4096)), Size: 4096, Stride: 4096, Count: 128}
	for _, backend := range backends() {
		b.Run(backend.Name, func(b *testing.B) {
			h := backend.NewHasher()
			b.SetBytes(int64(len(r.Data)))
			for b.Loop() {
				h.Absorb(r)
				h.Chain([ProofSize]byte{})
			}
		})
	}
}
