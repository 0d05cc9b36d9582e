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

	"github.com/micebatch/micebatch/internal/testing/s3test"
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

// The steps of docs/site.md that need nginx, which an sh block cannot reload.
func TestDocsSiteIsDeployedThroughNginx(t *testing.T) {
	s3, site, folder := startGateway(t, "http", "cdn"), t.TempDir(), t.TempDir()
	allow := func(prefix string) {
		policy := strings.Replace(readDocsPage("docs/site.md").blocks("json")[0], "cdn/site/", "cdn/"+prefix+"/", 1)
		expect(t, 0, command(nil, tool(t, "curl"), "-sS", "--fail-with-body", "-X", "PUT", "--data-binary", policy,
			"--aws-sigv4", "aws:amz:us-east-1:s3", "--user", s3test.AccessKey+":"+s3test.SecretKey,
			"-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD", s3.endpoint+"/cdn?policy="))
	}
	allow("site")
	page := strings.Repeat("<p>text</p>", 500)
	testkit.Tree{"index.html": page, "a b/größe?100%.css": "first", ".env": "secret"}.Write(t, site)
	micebatch(t, s3.env, "encode", "--profile=site", "--compress=br", site, "s3://cdn/site")

	// The server's block is a file of its own, so that the switch can edit it.
	block := strings.ReplaceAll(string(readDeployFile("site/nginx.conf")), "https://cdn.s3.us-east-1.amazonaws.com", s3.endpoint+"/cdn")
	address, maps := freeAddress(t), filepath.Join(folder, "mice.conf")
	block = strings.NewReplacer("/etc/nginx/mice.conf", maps, "listen 8080", "listen "+address).Replace(block)
	main := "pid nginx.pid; error_log stderr warn; events {} http { access_log off; include site.conf;"
	for _, module := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		main += module + "_temp_path temp;"
	}
	export := micebatch(t, s3.env, "export", "s3://cdn/site", "--format=nginx").stdout
	testkit.Tree{"nginx.conf": main + "}", "site.conf": block, "mice.conf": export}.Write(t, folder)
	nginx := fmt.Sprintf(`exec %s -e stderr -p '%s' -c nginx.conf "$@"`, tool(t, "nginx"), folder)
	startServer(t, address, command(nil, "sh", "-c", nginx, "nginx", "-g", "daemon off;"))

	url := "http://" + address + "/"
	env := slices.Concat(s3.env, []string{fakePrograms(t, testkit.Tree{"nginx": nginx}),
		"SITE=" + site, "DESTINATION=s3://cdn/site", "DISTRIBUTION_ID=none", "NGINX_MAPS=" + maps, "SITE_URL=" + url})
	night := func(code int, want string, more ...string) {
		t.Helper()
		said := expect(t, code, commandIn(t.TempDir(), slices.Concat(env, more), "bash", deployPath("site", "nightly.sh"))).stderr
		if !strings.Contains(said, want) || strings.Contains(said, "warning") || strings.Contains(said, "verified") != (code == 0) {
			t.Errorf("want %q, got:\n%s", want, said)
		}
	}
	testkit.Tree{"new/index.html": page, "a b/größe?100%.css": "second"}.Write(t, site)
	night(0, "2 encoded, 1 unchanged")
	night(1, "reload failed", fakePrograms(t, testkit.Tree{"nginx": "echo reload failed >&2; exit 1"}))
	for _, c := range []struct {
		key, accept string
		want        int
	}{
		{"new/", "br, mi-sha256-03", 200}, {"new/", "mi-sha256-03", 406}, {"new/", "br", 406},
		{".env", "mi-sha256-03", 404}, {"mice-manifest.jsonl", "", 200},
	} {
		if status, _, _ := fetchKey(t, url, c.key, c.accept); status != c.want {
			t.Errorf("%+v: got %d", c, status)
		}
	}

	micebatch(t, s3.env, "encode", "--reencode", "--record-size=16k", "s3://cdn/site", "s3://cdn/site-16k")
	allow("site-16k")
	testkit.Tree{"site.conf": strings.ReplaceAll(block, "/cdn/site/", "/cdn/site-16k/")}.Write(t, folder)
	night(0, "0 encoded, 3 unchanged", "DESTINATION=s3://cdn/site-16k", "MICEBATCH_RECORD_SIZE=16k", "PURGE_ALL=true")
	micebatch(t, nil, "decode", url, t.TempDir())
}
