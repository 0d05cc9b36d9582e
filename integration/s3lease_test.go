package integration

import (
	"bytes"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// While a first run waits for a part, a second is refused. A signal then ends the first.
func TestS3SecondRunAndSignal(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(3).Write(t, t.TempDir()), startGateway(t, "http", "dst")
	stalled := make(chan struct{})
	first := command(g.behind(t, s3test.First(1, "UploadPart", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		close(stalled)
		s3test.Stall(w, r, next)
	})).env, binary, "encode", s3PartFlag, source, "s3://dst/out")
	if err := first.Start(); err != nil {
		t.Fatal(err)
	}
	defer first.Process.Kill() //nolint:errcheck // it has usually ended
	<-stalled
	if got := expect(t, 3, command(g.env, binary, "encode", source, "s3://dst/out")); !strings.Contains(got.stderr, "another run is writing") {
		t.Error(got.stderr)
	}
	if open := g.openUploads(t, "s3://dst"); len(open) != 1 {
		t.Errorf("before the signal, these uploads are open: %q", open)
	}
	_ = first.Process.Signal(syscall.SIGTERM)
	if err := first.Wait(); first.ProcessState.ExitCode() != 143 {
		t.Errorf("the first run ended with %v, want 143", err)
	}
	if open := g.openUploads(t, "s3://dst"); len(open) > 0 {
		t.Errorf("after the signal, these uploads are open: %q", open)
	}
	if got := micebatch(t, g.env, "encode", source, "s3://dst/out"); strings.Contains(got.stderr, "lease") {
		t.Errorf("the lease was not released: %s", got.stderr)
	}
	g.wantFinished(t, "s3://dst/out", encodeOnDisk(t, source))
}

// A paused run looks dead. When it wakes, another has taken its place.
func TestS3RunThatLosesItsLeaseStops(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(3).Write(t, t.TempDir()), startGateway(t, "http", "dst")
	reached, woken := make(chan struct{}), make(chan struct{})
	var stderr bytes.Buffer
	first := command(g.behind(t, s3test.First(1, "UploadPart", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		close(reached)
		select {
		case <-woken:
			next.ServeHTTP(w, r)
		case <-t.Context().Done():
		}
	})).env, binary, "encode", s3PartFlag, "--lease=3s", "--record-size=16k", source, "s3://dst/out")
	if first.Stderr = &stderr; first.Start() != nil {
		t.Fatal("the first run did not start")
	}
	defer first.Process.Kill() //nolint:errcheck // it has usually ended
	<-reached
	_ = first.Process.Signal(syscall.SIGSTOP)
	if got := micebatch(t, g.env, "encode", source, "s3://dst/out"); !strings.Contains(got.stderr, "waiting up to 3s") {
		t.Errorf("the second run did not wait: %s", got.stderr)
	}
	_ = first.Process.Signal(syscall.SIGCONT)
	close(woken)
	if err := first.Wait(); first.ProcessState.ExitCode() != 3 || !strings.Contains(stderr.String(), "lease on it was lost") {
		t.Errorf("the first run ended with %v, want 3 for its lease:\n%s", err, &stderr)
	}
	g.wantFinished(t, "s3://dst/out", encodeOnDisk(t, source))
}
