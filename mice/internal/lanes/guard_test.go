//go:build linux || darwin

package lanes

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// A read of one byte before or after the input ends this test with a fault.
func TestKernelsStayBetweenGuardPages(t *testing.T) {
	page := os.Getpagesize()
	region, err := unix.Mmap(-1, 0, 42*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(region) })
	usable := region[page : 41*page]
	if err := unix.Mprotect(usable, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	atStart := func(n int) []byte { return usable[:n] }
	atEnd := func(n int) []byte { return usable[len(usable)-n:] }
	for _, b := range backends() {
		h := b.NewHasher()
		for _, size := range []int{1, 32, 63, 64, 65, 96, 128, 1000, 4096} {
			for count := 1; count <= 33; count++ {
				check(t, h, size, count, atStart)
				check(t, h, size, count, atEnd)
			}
		}
	}
}
