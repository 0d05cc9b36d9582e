package integration

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func manySmallFiles(count int, content string) testkit.Tree {
	tree := testkit.Tree{}
	for i := range count {
		tree[fmt.Sprintf("d%d/f%d", i%7, i)] = content + fmt.Sprint(i)
	}
	return tree
}

func TestGoTreeRoundTripsWithFewDescriptors(t *testing.T) {
	goroot := strings.TrimSpace(expect(t, 0, exec.Command("go", "env", "GOROOT")).stdout)
	out, back := filepath.Join(t.TempDir(), "out"), filepath.Join(t.TempDir(), "back")
	for _, args := range [][]string{{"encode", goroot, out, "--follow-symlinks"}, {"verify", out}, {"decode", out, back}} {
		limited := append([]string{"-c", `ulimit -n 256 && exec "$@" --concurrency 1000`, "sh", binary}, args...)
		expect(t, 0, command(nil, "sh", limited...))
	}
	if differences := expect(t, 0, exec.Command("diff", "-r", goroot, back)).stdout; differences != "" {
		t.Error(differences)
	}
}

// traced returns the system calls of a run that succeeded, with paths for descriptors.
func traced(t *testing.T, calls string, args ...string) []string {
	log := filepath.Join(t.TempDir(), "trace")
	expect(t, 0, command(nil, tool(t, "strace"), append([]string{"-f", "-y", "-qq", "-o", log, "-e", "trace=" + calls, binary}, args...)...))
	text, err := os.ReadFile(log)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(string(text), "\n")
}

// A power cut cannot be staged here, so this checks the order of system calls.
func TestDataIsSyncedBeforeItsRenameAndRenamesBeforeTheManifest(t *testing.T) {
	call := regexp.MustCompile(`^\d+ +(pwrite64|fsync|syncfs)\(\d+<([^>]*)>|^\d+ +rename\w*\(.*?"([^"]*)".*?"([^"]*)"`)
	for _, count := range []int{3, 100} { // synced singly, and as a file system
		src, out := manySmallFiles(count, "old").Write(t, t.TempDir()), t.TempDir()
		micebatch(t, nil, "encode", src, out)
		manySmallFiles(count, "new").Write(t, src)
		dirty, renames := map[string]bool{}, 0 // files and folders with changes that are not durable
		for _, line := range traced(t, "pwrite64,fsync,syncfs,/^rename", "encode", src, out, "--checkpoint-interval", "1h") {
			switch m := call.FindStringSubmatch(line); {
			case m == nil:
			case m[1] == "pwrite64":
				dirty[m[2]] = true
			case m[1] == "fsync":
				delete(dirty, m[2])
			case m[1] == "syncfs":
				clear(dirty)
			default:
				isState := strings.HasSuffix(m[4], ".checkpoint") || strings.HasSuffix(m[4], ".jsonl")
				if dirty[m[3]] || isState && len(dirty) > 0 || !isState && renames == 0 {
					t.Fatalf("%s\nwhile these were not durable: %v", line, dirty)
				}
				dirty[filepath.Dir(m[4])] = true
				renames++
			}
		}
		if renames != count+2 { // the doubts and the manifest
			t.Errorf("%d renames for %d files", renames, count)
		}
	}
}

func TestNewFolderIsRenamedOnceAndAfterItsFilesAreSynced(t *testing.T) {
	call := regexp.MustCompile(`^\d+ +(pwrite64|fsync|syncfs)\(\d+<([^>]*)>|^\d+ +rename\w*\(.*?"([^"]*)".*?"([^"]*)"`)
	for _, count := range []int{14, 100} { // synced singly, and as a file system
		dirty, folders := map[string]bool{}, 0
		for _, line := range traced(t, "pwrite64,fsync,syncfs,/^rename", "encode", manySmallFiles(count, "").Write(t, t.TempDir()), t.TempDir()) {
			switch m := call.FindStringSubmatch(line); {
			case m == nil:
			case m[1] == "pwrite64":
				dirty[m[2]] = true
			case m[1] == "fsync":
				delete(dirty, m[2])
			case m[1] == "syncfs":
				clear(dirty)
			case strings.HasPrefix(filepath.Base(m[4]), "d"):
				folders++
				for file := range dirty {
					if filepath.Dir(file) == m[3] {
						t.Fatalf("%s\nwhile %s was not durable", line, file)
					}
				}
			}
		}
		if folders == 0 {
			t.Errorf("no folder of %d files was renamed", count)
		}
	}
}

func TestRerunOpensNoSourceFile(t *testing.T) {
	src, out := manySmallFiles(20, "").Write(t, t.TempDir()), t.TempDir()
	for _, want := range []int{20, 0} {
		opened := regexp.MustCompile(`"`+regexp.QuoteMeta(src)+`/d\d/f`).FindAllString(strings.Join(traced(t, "/^open", "encode", src, out), "\n"), -1)
		if len(opened) != want {
			t.Errorf("%d files were opened, want %d", len(opened), want)
		}
	}
}

func TestFullDiskKeepsTheOldObjects(t *testing.T) {
	out := t.TempDir()
	if err := exec.Command("mount", "-t", "tmpfs", "-o", "size=1m", "full", out).Run(); err != nil {
		t.Skip("mounting a small file system needs privileges: ", err)
	}
	defer expect(t, 0, exec.Command("umount", out))
	old := testkit.Tree{"large": "old", "medium": strings.Repeat("o", 600<<10), "small": "old"}
	src := old.Write(t, t.TempDir())
	micebatch(t, nil, "encode", src, out)
	testkit.Tree{"large": strings.Repeat("n", 2<<20), "medium": strings.Repeat("n", 600<<10), "small": "new"}.Write(t, src)
	said := expect(t, 1, command(nil, binary, "encode", src, out, "--concurrency", "1")).stderr
	if strings.Count(said, "no space left on device") != 4 {
		t.Error(said)
	}
	back := t.TempDir()
	micebatch(t, nil, "decode", out, back)
	if old["small"] = "new"; !maps.Equal(testkit.ReadTree(t, back), old) || len(testkit.ReadTree(t, out)) != 4 {
		t.Error("the destination is not the old one with the small file replaced")
	}
}

func TestUnreadableFileAndFolder(t *testing.T) {
	top := t.TempDir()
	src, out := testkit.Tree{"closed/a": "", "gone": "", "open": "", "secret": "", "z": ""}.Write(t, filepath.Join(top, "src")), filepath.Join(top, "out")
	run := func(code int, args ...string) string {
		cmd := command(nil, binary, args...)
		if os.Getuid() == 0 { // root can read anything
			expect(t, 0, exec.Command("chmod", "a+rwx", top, filepath.Dir(top), filepath.Dir(binary)))
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
		}
		return expect(t, code, cmd).stderr
	}
	run(0, "encode", src, out)
	expect(t, 0, exec.Command("chmod", "0", filepath.Join(src, "secret")))
	if said := run(1, "encode", src, out); !strings.Contains(said, "secret: open: permission denied") {
		t.Error(said)
	}
	expect(t, 0, exec.Command("chmod", "0", filepath.Join(src, "closed")))
	defer expect(t, 0, exec.Command("chmod", "755", filepath.Join(src, "closed")))
	expect(t, 0, exec.Command("rm", filepath.Join(src, "gone")))
	if said := run(3, "encode", src, out, "--delete"); !strings.Contains(said, "closed/: read the folder: permission denied") {
		t.Error(said)
	}
	run(0, "encode", src, out, "--exclude", "closed", "--exclude", "secret")
	if said := run(0, "verify", out); !strings.HasPrefix(said, "5 verified") {
		t.Error(said)
	}
}

func TestSignalsLeaveNoTemporaryFileAndLockOthersOut(t *testing.T) {
	for signal, code := range map[syscall.Signal]int{syscall.SIGINT: 130, syscall.SIGTERM: 143} {
		src, out := testkit.Tree{"a": "a", "huge": ""}.Write(t, t.TempDir()), t.TempDir()
		expect(t, 0, exec.Command("truncate", "-s", "64M", filepath.Join(src, "huge")))
		var said bytes.Buffer
		cmd := command(nil, binary, "encode", src, out, "--record-size", "4", "--backend", "portable", "--workers", "1", "--no-sync")
		if cmd.Stderr = &said; cmd.Start() != nil {
			t.Fatal("it did not start")
		}
		for start := time.Now(); time.Since(start) < 30*time.Second; time.Sleep(time.Millisecond) {
			if _, err := os.Stat(filepath.Join(out, "a")); err == nil {
				break
			}
		}
		_ = cmd.Process.Signal(syscall.SIGSTOP)
		rival := expect(t, 3, command(nil, binary, "encode", src, out, "--shard", "0/2")).stderr
		_, _ = cmd.Process.Signal(signal), cmd.Process.Signal(syscall.SIGCONT)
		_ = cmd.Wait()
		left, _ := fs.Glob(os.DirFS(out), "*")
		if cmd.ProcessState.ExitCode() != code || strings.Join(left, " ") != "a mice-manifest.jsonl" || !strings.Contains(rival, "another run") {
			t.Errorf("exit %d, leaving %v\n%s%s", cmd.ProcessState.ExitCode(), left, &said, rival)
		}
		micebatch(t, nil, "verify", out)
	}
}
