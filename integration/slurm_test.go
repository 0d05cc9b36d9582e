package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// keysOfShard reads a plan as docs/formats.md describes it.
func keysOfShard(plan []byte, index int) (from, to string) {
	var parsed struct{ Shards []struct{ From string } }
	infallible(0, json.NewDecoder(bytes.NewReader(plan)).Decode(&parsed))
	return parsed.Shards[index].From, parsed.Shards[index+1].From
}

func TestSlurmArrayWithAKilledTask(t *testing.T) {
	const victim = 2
	site, cluster, logs := startShardedSite(t), startSlurm(t), t.TempDir()

	// One upload of the victim's hangs, so that the kill finds it in mid-run.
	isVictims := func(path string) bool {
		key, isObject := strings.CutPrefix(path, "/cdn/site/")
		if !isObject || site.objects[key] == "" {
			return false
		}
		from, to := keysOfShard(infallible(os.ReadFile(infallible(filepath.Glob(filepath.Join(logs, "*.plan")))[0])), victim)
		return from <= key && key < to
	}
	var stuck atomic.Bool
	forward := httputil.NewSingleHostReverseProxy(infallible(url.Parse(site.endpoint)))
	forward.ErrorLog = log.New(io.Discard, "", 0)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut && isVictims(r.URL.Path) && stuck.CompareAndSwap(false, true) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
			return
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(func() { proxy.CloseClientConnections(); proxy.Close() })

	submit := func(again ...string) (runID, array, merge string) {
		script := filepath.Join(testkit.Root(), "deploy", "slurm.sh")
		cmd := command(site.env, "bash", append([]string{script, "s3://assets/site", "s3://cdn/site", "4"}, again...)...)
		cmd.Env = append(append(cmd.Env, cluster.env...), "AWS_ENDPOINT_URL="+proxy.URL, "MICEBATCH_LEASE=6s",
			"PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
		cmd.Dir = logs
		infallible(fmt.Sscanf(expect(t, 0, cmd).stdout, "run_id=%s array=%s merge=%s", &runID, &array, &merge))
		return runID, array, merge
	}
	expectEnd := func(job, exitAndSignal string) {
		t.Helper()
		if got := cluster.run(t, "scontrol", "show", "job", job); !strings.Contains(got, " ExitCode="+exitAndSignal) {
			t.Fatalf("job %s did not end with %s:\n%s\n%q", job, exitAndSignal, got, testkit.ReadTree(t, logs))
		}
	}

	runID, array, merge := submit()
	awaitSlurm(t, "the victim's upload", stuck.Load)
	if got := cluster.run(t, "scontrol", "show", "job", array); !strings.Contains(got, "ArrayTaskThrottle=2") {
		t.Errorf("the four shards do not share two workers:\n%s", got)
	}
	cluster.run(t, "scancel", "--signal=KILL", "--batch", fmt.Sprint(array, "_", victim))
	cluster.awaitEmptyQueue(t)
	for _, survivor := range []string{"_0", "_1", "_3"} {
		expectEnd(array+survivor, "0:0")
	}
	expectEnd(fmt.Sprint(array, "_", victim), "0:9")
	expectEnd(merge, "3:0")
	if refusal := testkit.ReadTree(t, logs)["micebatch-"+merge+".log"]; !strings.Contains(refusal, fmt.Sprint("shard ", victim)) {
		t.Errorf("the merge does not name the shard: %s", refusal)
	}
	if _, err := os.Stat(site.manifest("site")); err == nil {
		t.Error("a refused merge wrote a manifest")
	}

	_, array, merge = submit(runID, fmt.Sprint(victim))
	cluster.awaitEmptyQueue(t)
	expectEnd(fmt.Sprint(array, "_", victim), "0:0")
	expectEnd(merge, "0:0")
	site.gateway = site.at(proxy.URL) // an entry records where its source was
	site.expectSameAsOneRun(t)
}

func TestSlurmTaskRetriesOnlyACrash(t *testing.T) {
	for _, c := range []struct {
		program    string
		code, runs int
	}{
		{`[ "$(wc -l <runs)" = 2 ] || kill -ABRT $$`, 0, 2},
		{"kill -ABRT $$", exitCrashed, 3},
		{"exit 1", 1, 1},
		{"exit 2", 2, 1},
	} {
		path := fakePrograms(t, testkit.Tree{"micebatch": "ulimit -c 0; echo >>runs; " + c.program})
		cmd := command([]string{path}, "bash", deployPath("slurm.sh"), "--in-job", "merge")
		cmd.Dir = t.TempDir()
		expect(t, c.code, cmd)
		if runs := len(testkit.ReadTree(t, cmd.Dir)["runs"]); runs != c.runs {
			t.Errorf("%s: %d runs, want %d", c.program, runs, c.runs)
		}
	}
}

func TestSlurmSubmitsNothingForAnEmptyArgument(t *testing.T) {
	path := fakePrograms(t, testkit.Tree{"sbatch": "echo submitted >&2"})
	for _, args := range [][]string{{"", "out", "4"}, {"site", "", "4"}, {"site", "out", "4", "", "2"}, {"site", "out", "4", "first", ""}} {
		said := expect(t, 2, command([]string{path}, "bash", append([]string{deployPath("slurm.sh")}, args...)...)).stderr
		if !strings.Contains(said, "is empty") || strings.Contains(said, "submitted") {
			t.Errorf("%q: %s", args, said)
		}
	}
}
