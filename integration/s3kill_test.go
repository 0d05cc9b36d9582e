package integration

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

const killPoints = 50

// With these, most objects have the size that the rerun would give them, and other bytes.
var otherSettings = []string{"--record-size=4097"}

// A killTest kills a run, and then runs it again.
type killTest struct {
	source      string
	want, other encodedTree
	env         []string
	// place returns a new destination, and the folder that has its files.
	place func(t *testing.T) (dst, folder string)
	// kill runs the program, and reports whether it died before it could finish.
	// The point lies between 0 and 1.
	kill func(t *testing.T, args []string, folder string, point float64) bool
	// finished, if set, makes further checks after the rerun.
	finished func(t *testing.T, dst string)
}

func newKillTest(t *testing.T, small int) *killTest {
	source := mixedTree(small).Write(t, t.TempDir())
	return &killTest{source: source, want: encodeOnDisk(t, source), other: encodeOnDisk(t, source, otherSettings...)}
}

func (k *killTest) args(dst string, flags ...string) []string {
	return append([]string{"encode", "--no-sync", s3PartFlag, "--checkpoint-interval=5ms", k.source, dst}, flags...)
}

func (k *killTest) run(t *testing.T, atOnce int) {
	var trials errgroup.Group
	trials.SetLimit(atOnce)
	for seed := range uint64(killPoints) {
		// Each seed has its own share of the run, so that together they cover it.
		point := (float64(seed) + rand.New(rand.NewPCG(seed, 0)).Float64()) / killPoints
		trials.Go(func() error {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				for !k.trial(t, seed, point) {
					point *= 0.9
				}
			})
			return nil
		})
	}
	_ = trials.Wait() // failures go to t
}

func (k *killTest) trial(t *testing.T, seed uint64, point float64) (killed bool) {
	dst, folder := k.place(t)
	victim := []string{"--lease=2s", "--concurrency=4"}
	switch seed % 4 {
	case 1:
		victim = append(victim, otherSettings...)
	case 2:
		micebatch(t, k.env, k.args(dst)...)
		victim = append(victim, otherSettings...)
	case 3:
		micebatch(t, k.env, k.args(dst, otherSettings...)...)
	}
	if !k.kill(t, k.args(dst, victim...), folder, point) {
		return false
	}
	k.wantNoPartialObject(t, folder)
	micebatch(t, k.env, k.args(dst)...)
	micebatch(t, k.env, "verify", dst)
	readEncodedTree(t, folder).wantEqual(t, dst, k.want)
	if k.finished != nil {
		k.finished(t, dst)
	}
	return true
}

func (k *killTest) wantNoPartialObject(t *testing.T, folder string) {
	entries, _ := os.ReadDir(folder) // it may not exist yet
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		switch {
		case entry.Name()+"/" == stateFolder:
		case entry.IsDir():
			for key, content := range testkit.ReadTree(t, path) {
				key = entry.Name() + "/" + key
				if want, known := k.want.files[key]; !known || content != want && content != k.other.files[key] {
					t.Errorf("after the kill, %q is no whole object", key)
				}
			}
		default:
			if content, err := os.ReadFile(path); err != nil || !strings.HasSuffix(string(content), "}\n") || !strings.Contains(string(content), `{"end":true`) {
				t.Errorf("after the kill, %q is no whole manifest: %v", entry.Name(), err)
			}
		}
	}
}

// wasKilled waits for a program that was started.
func wasKilled(t *testing.T, cmd *exec.Cmd) bool {
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() > 0 {
		t.Logf("the run ended by itself: %v", err) // a busy machine may cost it its short lease
	}
	return !cmd.ProcessState.Exited()
}

func TestKillOnDisk(t *testing.T) {
	t.Parallel()
	k := newKillTest(t, 150)
	k.place = func(t *testing.T) (string, string) {
		folder := filepath.Join(t.TempDir(), "out")
		return folder, folder
	}
	start := time.Now()
	micebatch(t, nil, k.args(t.TempDir())...)
	undisturbed, keys := time.Since(start), slices.Sorted(maps.Keys(k.want.files))
	// Publishing is brief, so the later points wait for an object to be replaced.
	k.kill = func(t *testing.T, args []string, folder string, point float64) bool {
		watched := filepath.Join(folder, keys[int(max(point-0.5, 0)*2*float64(len(keys)))])
		before, _ := os.Stat(watched) // it may not exist yet
		cmd := command(nil, binary, args...)
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		if point < 0.5 {
			time.Sleep(time.Duration(2 * point * float64(undisturbed)))
		}
		for start := time.Now(); point >= 0.5 && time.Since(start) < 10*time.Second; time.Sleep(50 * time.Microsecond) {
			if now, err := os.Stat(watched); err == nil && !os.SameFile(before, now) {
				break
			}
		}
		_ = cmd.Process.Kill() // it may have ended
		return wasKilled(t, cmd)
	}
	k.run(t, 1)
}

func TestKillOnS3(t *testing.T) {
	t.Parallel()
	k, g := newKillTest(t, 12), startGateway(t, "http", "dst")
	var places, abandoned atomic.Int64
	k.env = g.env
	k.place = func(*testing.T) (string, string) {
		dst := fmt.Sprint("s3://dst/", places.Add(1))
		return dst, g.path(dst)
	}
	k.finished = func(t *testing.T, dst string) { g.wantFinished(t, dst, k.want) }
	// run kills the program at its nth request that writes, before or after the
	// server has carried it out.
	run := func(t *testing.T, args []string, nth int64, after bool) (requests int64, killed bool) {
		var seen atomic.Int64
		var cmd *exec.Cmd
		var inFlight s3test.InFlight
		started := make(chan struct{})
		cmd = command(g.behind(t, inFlight.Around(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Method == http.MethodGet || r.Method == http.MethodHead || seen.Add(1) != nth {
				next.ServeHTTP(w, r)
				return
			}
			if <-started; after {
				next.ServeHTTP(httptest.NewRecorder(), r)
			}
			_ = cmd.Process.Kill() // it is waiting for this answer
			s3test.Stall(w, r, next)
		})).env, binary, args...)
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		close(started)
		killed = wasKilled(t, cmd)
		inFlight.Settle()
		return seen.Load(), killed
	}
	undisturbed, _ := run(t, k.args("s3://dst/undisturbed", "--concurrency=4"), 0, false)
	k.kill = func(t *testing.T, args []string, folder string, point float64) bool {
		position := int64(point * float64(2*undisturbed))
		_, killed := run(t, args, position/2+1, position%2 == 1)
		abandoned.Add(int64(len(g.openUploads(t, "s3://dst/"+filepath.Base(folder)+"/"))))
		return killed
	}
	if k.run(t, 10); abandoned.Load() == 0 {
		t.Error("no kill left an upload open, so clearing them went untested")
	}
	t.Logf("a run makes about %d writes; the kills left %d uploads open", undisturbed, abandoned.Load())
}
