package integration

import (
	"debug/buildinfo"
	"debug/elf"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

const (
	releaseVersion = "v9.8.7"
	releaseName    = "micebatch_" + releaseVersion + "_linux_" + runtime.GOARCH
)

func TestReleaseArchive(t *testing.T) {
	clone, dist := freshClone(t), t.TempDir()
	testkit.Tree{"deploy/signing.key": "secret"}.Write(t, clone)
	expect(t, 0, commandIn(clone, []string{"VERSION=" + releaseVersion, "DIST=" + dist}, "scripts/release", "host"))
	if got := expect(t, 0, commandIn(dist, nil, "sha256sum", "--check", "--strict", "SHA256SUMS")).stdout; got != releaseName+".tar.gz: OK\n" {
		t.Fatalf("sha256sum says %q", got)
	}
	expect(t, 0, commandIn(dist, nil, "tar", "-xzf", releaseName+".tar.gz"))
	unpacked := filepath.Join(dist, releaseName)
	program := filepath.Join(unpacked, "micebatch")

	// With the clone gone from its place, the program cannot lean on it.
	moved := filepath.Join(t.TempDir(), "elsewhere")
	expect(t, 0, command(nil, "mv", clone, moved))
	wantMainJob(t, program)
	if got := expect(t, 0, command(nil, program, "version")).stdout; !strings.HasPrefix(got, "micebatch "+releaseVersion+" ") {
		t.Errorf("the version is %s", got)
	}

	t.Run("static", func(t *testing.T) {
		file := infallible(elf.Open(program))
		defer file.Close()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP || p.Type == elf.PT_DYNAMIC }) {
			t.Error("the program is linked dynamically")
		}
		wantModules(t, program, "spf13/cobra", "md2man")
	})
	t.Run("contents", func(t *testing.T) { wantReleaseFiles(t, unpacked, moved) })
	t.Run("man pages", func(t *testing.T) { wantManPages(t, program, filepath.Join(unpacked, "man")) })
	t.Run("reproducible", func(t *testing.T) {
		env := []string{"VERSION=" + releaseVersion, "DIST=", "TZ=Asia/Tokyo"}
		expect(t, 0, commandIn(moved, env, "sh", "-c", "umask 077 && scripts/release host"))
		expect(t, 0, command(nil, "cmp", filepath.Join(dist, "SHA256SUMS"), filepath.Join(moved, "dist", "SHA256SUMS")))
	})
}

func TestReleaseRefusesAnUnknownTarget(t *testing.T) {
	got := expect(t, 2, commandIn(testkit.Root(), []string{"DIST=" + t.TempDir()}, "scripts/release", "host", "macos/arm64"))
	if !strings.Contains(got.stderr, "darwin/arm64") {
		t.Errorf("the targets are not named in: %s", got.stderr)
	}
}

func TestReleaseByGoInstall(t *testing.T) {
	clone, bin := freshClone(t), t.TempDir()
	expect(t, 0, commandIn(clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/micebatch"))
	infallible(0, os.RemoveAll(clone))
	wantMainJob(t, filepath.Join(bin, "micebatch"))
}

func TestReleaseAsALibraryLinksNoAWS(t *testing.T) {
	module := testkit.Tree{
		"go.mod":  "module example.com/importer\n",
		"go.sum":  string(infallible(os.ReadFile(filepath.Join(testkit.Root(), "go.sum")))),
		"main.go": string(infallible(os.ReadFile("testdata/importer/main.go"))),
		"site/a":  "When I grow up, I want to be a watermelon",
	}.Write(t, t.TempDir())
	const path = "github.com/micebatch/micebatch"
	expect(t, 0, commandIn(module, nil, "go", "mod", "edit", "-require="+path+"@v0.0.0", "-replace="+path+"="+testkit.Root()))
	expect(t, 0, commandIn(module, nil, "go", "build", "-mod=mod"))

	program := filepath.Join(module, "importer")
	if got := expect(t, 0, commandIn(module, nil, program, "site", "out")).stdout; got != "encoded 1\n" {
		t.Errorf("it printed %q", got)
	}
	// The example of draft 03, with records of 16 bytes.
	micebatch(t, nil, "verify", "--digest=mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4=", filepath.Join(module, "out", "a"))
	wantModules(t, program, path, "github.com/aws/")
}

// wantMainJob makes a round trip with each built-in profile, far from any checkout.
func wantMainJob(t *testing.T, program string) {
	t.Helper()
	site := exampleSite(t)
	for profile, recordSize := range map[string]string{"nightly": "4096", "bulk": "4096", "browser": "16384"} {
		folder := t.TempDir()
		site.Write(t, filepath.Join(folder, "site"))
		expect(t, 0, commandIn(folder, nil, program, "encode", "--profile", profile, "site", "out"))
		expect(t, 0, commandIn(folder, nil, program, "verify", "out"))
		expect(t, 0, commandIn(folder, nil, program, "decode", "out", "restored"))
		if !maps.Equal(testkit.ReadTree(t, filepath.Join(folder, "restored")), site) {
			t.Errorf("%s: the restored files differ", profile)
		}
		manifest := testkit.ReadTree(t, folder)["out/mice-manifest.jsonl"]
		if strings.Count(manifest, `"record_size":`+recordSize+",") != len(site) {
			t.Errorf("%s: the records are not of %s bytes:\n%s", profile, recordSize, manifest)
		}
	}
}

// wantModules looks for two parts of paths among the modules linked into a program.
func wantModules(t *testing.T, program, present, absent string) {
	t.Helper()
	var paths string
	for _, module := range infallible(buildinfo.ReadFile(program)).Deps {
		paths += module.Path + "\n"
	}
	if !strings.Contains(paths, present) || strings.Contains(paths, absent) {
		t.Errorf("want %s and no %s, but it links:\n%s", present, absent, paths)
	}
}

func wantReleaseFiles(t *testing.T, unpacked, clone string) {
	files, program := testkit.ReadTree(t, unpacked), filepath.Join(unpacked, "micebatch")
	want := testkit.Tree{"README.md": string(infallible(os.ReadFile(filepath.Join(clone, "README.md"))))}
	for name, content := range testkit.ReadTree(t, filepath.Join(clone, "docs")) {
		want["docs/"+name] = content
	}
	for shell, name := range map[string]string{"bash": "micebatch.bash", "zsh": "_micebatch", "fish": "micebatch.fish", "powershell": "micebatch.ps1"} {
		want["completions/"+name] = expect(t, 0, command(nil, program, "completion", shell)).stdout
	}
	for name, content := range want {
		if files[name] != content {
			t.Errorf("%s is missing or differs", name)
		}
	}
	for _, module := range infallible(buildinfo.ReadFile(program)).Deps {
		if _, err := os.Stat(filepath.Join(unpacked, "licenses", module.Path)); err != nil {
			t.Error(err)
		}
	}
	if _, found := files["deploy/signing.key"]; found {
		t.Error("an untracked file was packed")
	}
}

// wantManPages demands that man shows each command's flags and examples as --help does.
func wantManPages(t *testing.T, program, folder string) {
	for _, help := range readHelp(t, program) {
		name := strings.Join(append([]string{"micebatch"}, help.path...), "-")
		page := expect(t, 0, command([]string{"MANWIDTH=200", "LC_ALL=C.UTF-8"}, tool(t, "man"), "--warnings", "-l", filepath.Join(folder, name+".1")))
		if page.stderr != "" {
			t.Errorf("%s: %s", name, page.stderr)
		}
		shown := strings.Join(strings.Fields(page.stdout), " ")
		for line := range strings.Lines(help.section("Examples") + help.flags()) {
			if line = strings.Join(strings.Fields(line), " "); !strings.Contains(shown, line) {
				t.Errorf("%s lacks: %s", name, line)
			}
		}
	}
}
