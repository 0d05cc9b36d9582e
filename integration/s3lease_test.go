package integration

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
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
	if err := first.Wait(); first.ProcessState.ExitCode() != 3 || !strings.Contains(stderr.String(), "micebatch: the destination is unavailable: the lease on it was lost") {
		t.Errorf("the first run ended with %v, want 3 for its lease:\n%s", err, &stderr)
	}
	g.wantFinished(t, "s3://dst/out", encodeOnDisk(t, source))
}

// The store answers 503 to everything for twice as long as the lease lasts.
func TestS3RunOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(8).Write(t, t.TempDir()), startGateway(t, "http", "dst")
	var began atomic.Pointer[time.Time]
	env := g.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if now := time.Now(); s3test.Operation(r) == "UploadPart" {
			began.CompareAndSwap(nil, &now)
		}
		if start := began.Load(); start != nil && time.Since(*start) < 6*time.Second {
			s3test.SlowDown(w, r, next)
		} else {
			next.ServeHTTP(w, r)
		}
	}).env
	micebatch(t, env, "encode", "--profile=nightly", "--strict", "--lease=3s", s3PartFlag, source, "s3://dst/out")
	g.wantFinished(t, "s3://dst/out", encodeOnDisk(t, source))
}

// The first run is paused in the middle of its PUTs, which are too large for the
// system's queues. When it wakes, it must send none of them to its end.
func TestS3PausedRunFinishesNoUpload(t *testing.T) {
	t.Parallel()
	const objects = 4
	tree, g := testkit.Tree{}, startGateway(t, "http", "dst")
	for i := range objects {
		tree[fmt.Sprint(i, ".bin")] = string(testkit.Bytes(byte(i), 15<<20))
	}
	source, woken := tree.Write(t, t.TempDir()), make(chan struct{})
	var reached, ended sync.WaitGroup
	reached.Add(objects)
	ended.Add(objects)
	first := command(g.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !strings.HasSuffix(r.URL.Path, ".bin") {
			next.ServeHTTP(w, r)
			return
		}
		defer ended.Done()
		w.WriteHeader(http.StatusContinue)
		reached.Done()
		select {
		case <-woken:
		case <-t.Context().Done():
		}
		if _, err := io.Copy(io.Discard, r.Body); err == nil {
			t.Errorf("all of %s was sent", r.URL.Path)
		}
	}).env, binary, "encode", "--lease=5s", "--record-size=16k", source, "s3://dst/out")
	infallible(0, first.Start())
	defer first.Process.Kill() //nolint:errcheck // it has usually ended
	reached.Wait()
	_ = first.Process.Signal(syscall.SIGSTOP)
	micebatch(t, g.env, "encode", source, "s3://dst/out")
	close(woken)
	_ = first.Process.Signal(syscall.SIGCONT)
	if err := first.Wait(); first.ProcessState.ExitCode() != 3 {
		t.Errorf("the first run ended with %v, want 3", err)
	}
	ended.Wait()
	g.wantFinished(t, "s3://dst/out", encodeOnDisk(t, source))
}
