package integration

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

const exitCrashed = 134

func TestKubernetes(t *testing.T) {
	plane := startControlPlane(t)
	for name, test := range map[string]func(*testing.T, kubeClient){
		"accepted": testFilesAreAccepted, "nightly": testCronJob, "sharded": testShardedRun, "failed": testFailedShard,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, plane.namespace(t, name))
		})
	}
}

func testFilesAreAccepted(t *testing.T, k kubeClient) {
	args := []string{"create", "--validate=strict", "--dry-run=server", "-f"}
	if got := k.run(append(args, deployPath("kubernetes"))...); strings.Count(got, " created") != 4 {
		t.Errorf("the server took only:\n%s", got)
	}
	for _, name := range []string{"cronjob.yaml", "plan-job.yaml", "indexed-job.yaml", "merge-job.yaml"} {
		got := k.run(append(args, deployPath("kubernetes", name), "-o=jsonpath={..volumeMounts[0].mountPath}")...)
		if got != "/tmp" {
			t.Errorf("%s: the read-only container has no /tmp, but %q", name, got)
		}
	}
	// This fits the types, so only a server can refuse it.
	wrong := editedKubernetes(t, "restartPolicy: Never", "restartPolicy: OnFailure")
	expect(t, 1, k.command(append(args, filepath.Join(wrong, "indexed-job.yaml"))...))
}

// crashingOnce is a container in which each command crashes the first time that it runs.
func crashingOnce(t *testing.T, site shardedSite, runs map[string]int) func(args, env []string) int {
	return func(args, env []string) int {
		if runs[args[0]]++; runs[args[0]] == 1 {
			return exitCrashed
		}
		got := micebatch(t, slices.Concat(site.env, env), args...)
		if slices.Contains(args, "--profile=nightly") && got.stdout+got.stderr != "" {
			t.Errorf("a good nightly run printed %+v", got)
		}
		return 0
	}
}

func testCronJob(t *testing.T, k kubeClient) {
	site, runs := startShardedSite(t), map[string]int{}
	k.run("create", "-f", deployPath("kubernetes", "cronjob.yaml"))
	if policy := k.run("get", "cronjob/micebatch-nightly", "-o=jsonpath={.spec.concurrencyPolicy}"); policy != "Forbid" {
		t.Errorf("runs may overlap: %s", policy)
	}
	k.run("create", "job", "tonight", "--from=cronjob/micebatch-nightly")
	got := k.playNode(k.command("wait", "--for=condition=Complete", "--timeout=2m", "job/tonight"), crashingOnce(t, site, runs))
	if got.code != 0 || runs["encode"] != 2 {
		t.Fatalf("%+v after %v", got, runs)
	}
	site.expectSameAsOneRun(t)
}

func testShardedRun(t *testing.T, k kubeClient) {
	site, runs, ids := startShardedSite(t), map[string]int{}, map[string]bool{}
	container := crashingOnce(t, site, runs)
	got := k.playNode(runScript(k, deployPath("kubernetes")), func(args, env []string) int {
		for _, variable := range env {
			if id, found := strings.CutPrefix(variable, "MICEBATCH_RUN_ID="); found {
				ids[id] = true
			}
		}
		return container(args, env)
	})
	if got.code != 0 || runs["plan"] != 2 || runs["encode"] != 13 || runs["merge"] != 2 || len(ids) != 1 || ids[""] {
		t.Fatalf("%+v after %v, with the run ids %v", got, runs, ids)
	}
	site.expectSameAsOneRun(t)
}

func testFailedShard(t *testing.T, k kubeClient) {
	failing := func(code int) func(args, env []string) int {
		return func(args, env []string) int {
			if args[0] != "encode" {
				t.Errorf("%v ran, though only shards were asked for and one failed", args)
			}
			if slices.Contains(env, "JOB_COMPLETION_INDEX=2") {
				return code
			}
			return 0
		}
	}
	k.run("create", "-f", deployPath("kubernetes", "merge-job.yaml"))
	if got := expect(t, 3, runScript(k, deployPath("kubernetes"), "merge")); !strings.Contains(got.stderr, "still running") {
		t.Errorf("a Job at work: %+v", got)
	}
	k.playNode(k.command("wait", "--for=condition=Complete", "--timeout=2m", "job/micebatch-merge"), func(_, _ []string) int { return 0 })

	// The three retries would take over a minute.
	impatient := editedKubernetes(t, "backoffLimitPerIndex: 3", "backoffLimitPerIndex: 0")
	if got := k.playNode(runScript(k, impatient, "shards"), failing(1)); got.code != 1 || !strings.Contains(got.stderr, "failed in shards 2:") {
		t.Errorf("failed objects: %+v", got)
	}
	if got := k.playNode(runScript(k, deployPath("kubernetes"), "shards"), failing(2)); got.code != 1 || !strings.Contains(got.stderr, "exit code 2") {
		t.Errorf("wrong usage: %+v", got)
	}
	plans := 0
	if got := k.playNode(runScript(k, deployPath("kubernetes")), func(_, _ []string) int { plans++; return 3 }); got.code != 1 || plans != 1 {
		t.Errorf("after a refused plan, %d pods ran: %+v", plans, got)
	}
	merges := 0
	got := k.playNode(runScript(k, deployPath("kubernetes"), "merge"), func(_, _ []string) int { merges++; return 3 })
	if got.code != 1 || merges != 1 || !strings.Contains(got.stderr, "micebatch-merge failed") {
		t.Errorf("a refused merge ran %d times: %+v", merges, got)
	}
}

func runScript(k kubeClient, folder string, args ...string) *exec.Cmd {
	return command(k.env, "bash", append([]string{filepath.Join(folder, "run.sh")}, args...)...)
}

// editedKubernetes returns a copy of the folder with one text replaced.
func editedKubernetes(t *testing.T, old, with string) string {
	files := testkit.ReadTree(t, deployPath("kubernetes"))
	for name, text := range files {
		files[name] = strings.ReplaceAll(text, old, with)
	}
	return files.Write(t, t.TempDir())
}
