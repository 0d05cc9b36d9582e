package integration

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// The README's way to run the tests. CI runs it once, not again from here.
const docsTestLine = "go test ./..."

// The sh blocks of a page run as one script. It finds the example site in ./site
// and s3://assets/site, and an empty bucket cdn. A page that says "in a clone" runs
// in one. Examples that cannot run belong in console blocks.
func TestDocsExamplesRun(t *testing.T) {
	for _, page := range readDocsPages() {
		script := strings.ReplaceAll(page.only("```sh"), "\n"+docsTestLine+"\n", "\n\n")
		if strings.TrimSpace(script) == "" {
			continue
		}
		t.Run(path.Base(page.name), func(t *testing.T) {
			for _, host := range captures(`https?://([^/:\s]+)`, script) {
				if host != "127.0.0.1" {
					t.Fatalf("an sh block names the host %s; make it a console block", host)
				}
			}
			folder := t.TempDir()
			if strings.Contains(strings.ToLower(page.text), "in a clone") {
				folder = freshClone(t)
			}
			exampleSite(t).Write(t, filepath.Join(folder, "site"))
			s3, address := startGateway(t, "http", "assets", "cdn"), freeAddress(t)
			exampleSite(t).Write(t, filepath.Join(s3.folder, "assets", "site"))
			env := slices.Concat(s3.env, readerEnvironment(t), []string{"MICEBATCH_LISTEN=" + address})
			runDocsScript(t, folder, env, page.name, strings.ReplaceAll(script, "127.0.0.1:8080", address))
		})
	}
}

// readerEnvironment gives the examples a home of their own to install into, and
// leaves Go its caches.
func readerEnvironment(t *testing.T) []string {
	home := t.TempDir()
	bin := filepath.Join(home, "go", "bin")
	env := []string{
		"HOME=" + home, "GOBIN=" + bin, "PATH=" + bin + ":" + filepath.Dir(binary) + ":" + os.Getenv("PATH"),
		"VERSION=", "DIST=", "MANPATH=",
	}
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOPATH", "GOENV"} {
		env = append(env, name+"="+strings.TrimSpace(expect(t, 0, command(nil, "go", "env", name)).stdout))
	}
	return env
}

func runDocsScript(t *testing.T, folder string, env []string, name, script string) {
	// A file, not a pipe, which a server left in the background would hold open.
	output := infallible(os.Create(filepath.Join(t.TempDir(), "output")))
	defer output.Close()
	report := fmt.Sprintf(`trap 'echo "%s:$LINENO: failed: $BASH_COMMAND" >&2' ERR; `, name)
	cmd := commandIn(folder, env, "bash", "-e", "-o", "pipefail", "-c", report+script)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = output, output, &syscall.SysProcAttr{Setpgid: true}
	infallible(0, cmd.Start())
	endGroup := func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	defer endGroup()
	defer time.AfterFunc(5*time.Minute, endGroup).Stop()
	if err := cmd.Wait(); err != nil {
		t.Errorf("%v\n%s", err, infallible(os.ReadFile(output.Name())))
	}
}

func TestDocsTestLineRunsInCI(t *testing.T) {
	if !strings.Contains(readDocsPage("README.md").only("```sh"), "\n"+docsTestLine+"\n") {
		t.Errorf("the README lacks %s", docsTestLine)
	}
	ci := infallible(os.ReadFile(filepath.Join(testkit.Root(), ".ci", "run")))
	if !regexp.MustCompile(`(?m)(^\s*|\{ )` + regexp.QuoteMeta(docsTestLine) + `(;|$)`).Match(ci) {
		t.Errorf(".ci/run lacks %s", docsTestLine)
	}
}

func TestDocsConsoleExamplesNameRealCommands(t *testing.T) {
	help := readHelp(t, binary)
	for _, page := range readDocsPages() {
		typed := captures(`(?m)^\s*\$ ((?:.*\\\n)*.*)`, page.only("```console"))
		wantKnownCalls(t, help, page.name, strings.Join(typed, "\n"))
		// Under another label, an example would escape both checks.
		for _, fence := range captures("(?m)^\\s*(```(?:bash|shell|zsh))$", page.text) {
			t.Errorf("%s: write sh or console, not %s", page.name, fence)
		}
	}
}

func TestDocsLinksResolve(t *testing.T) {
	for _, page := range readDocsPages() {
		for _, link := range captures(`\]\(([^):\s]+)[)\s]`, page.only("")) {
			file, anchor, _ := strings.Cut(link, "#")
			target := page.name
			if file != "" {
				target = path.Join(path.Dir(page.name), file)
			}
			if _, err := os.Stat(filepath.Join(testkit.Root(), target)); err != nil || !filepath.IsLocal(target) {
				t.Errorf("%s: %s leads to no file of the project", page.name, link)
			} else if anchor != "" && !slices.Contains(readDocsPage(target).anchors(), anchor) {
				t.Errorf("%s: %s leads to no heading", page.name, link)
			}
		}
	}
}
