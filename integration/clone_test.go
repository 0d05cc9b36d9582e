package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// freshClone returns a clone of the last commit, without uncommitted changes. Go's
// build cache goes by path, so all tests get the same one and must not be parallel.
func freshClone(t *testing.T) string {
	t.Helper()
	if _, err := os.Stat(filepath.Join(testkit.Root(), ".git")); err != nil {
		testkit.Missing(t, err)
	}
	clone := filepath.Join(filepath.Dir(binary), "clone")
	expect(t, 0, command(nil, tool(t, "git"), "clone", "--depth=1", "file://"+testkit.Root(), clone))
	t.Cleanup(func() { infallible(0, os.RemoveAll(clone)) })
	return clone
}

// commandIn is command with a working folder.
func commandIn(folder string, env []string, program string, args ...string) *exec.Cmd {
	cmd := command(env, program, args...)
	cmd.Dir = folder
	return cmd
}

func exampleSite(t *testing.T) testkit.Tree {
	return testkit.ReadTree(t, filepath.Join(testkit.Root(), "examples", "site"))
}
