package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// peakMemory runs the program, which must succeed, and returns the most bytes
// that it had resident. The figure from wait4 would include this process's own.
func peakMemory(t testing.TB, env []string, args ...string) (peak int64) {
	t.Helper()
	var stderr bytes.Buffer
	cmd := command(env, binary, args...)
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // it may have ended
		_, figure, _ := strings.Cut(string(status), "VmHWM:")
		var kib int64
		if _, err := fmt.Sscan(figure, &kib); err == nil {
			peak = max(peak, kib<<10)
		}
		select {
		case err := <-ended:
			if err != nil || peak == 0 {
				t.Fatalf("%q: %v, with a peak of %d bytes\n%s", args, err, peak, &stderr)
			}
			return peak
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// There is to be no temporary file either, so TMPDIR does not exist.
func TestS3StaysWithinItsMemory(t *testing.T) {
	t.Parallel()
	const budget, overhead = 32 << 20, 64 << 20
	source, g := t.TempDir(), startGateway(t, "http", "src", "dst")
	writeRandomFile(t, filepath.Join(source, "large"), budget+overhead)
	for i := range 12 {
		writeRandomFile(t, filepath.Join(source, fmt.Sprint(i)), int64(i+1)<<20)
	}
	env := append(g.env, fmt.Sprint("MICEBATCH_MEMORY=", budget), "TMPDIR="+filepath.Join(source, "missing")) //nolint:gocritic // g.env stays as it is
	for _, args := range [][]string{{"encode", source, "s3://dst/a"}, {"decode", "s3://dst/a", "s3://src"}, {"encode", "s3://src", "s3://dst/b"}} {
		if peak := peakMemory(t, env, args...); peak > budget+overhead {
			t.Errorf("%q took %d MiB", args, peak>>20)
		}
	}
}
