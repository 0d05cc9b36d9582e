package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// A digesting is the program, under way with a body from its standard input.
type digesting struct {
	*exec.Cmd
	input  io.WriteCloser
	output bytes.Buffer
}

// startDigest can make the program process 1, as in a container.
func startDigest(t *testing.T, first bool) *digesting {
	d := &digesting{Cmd: exec.CommandContext(t.Context(), "sh", "-c", `ulimit -c "$(ulimit -H -c)"; exec micebatch digest -`)}
	d.Dir, d.Stdout, d.Stderr, d.Env = t.TempDir(), &d.output, &d.output, append(os.Environ(), "GOTRACEBACK=")
	d.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if first {
		d.SysProcAttr.Cloneflags = syscall.CLONE_NEWUSER | syscall.CLONE_NEWPID
		d.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
	}
	d.input, _ = d.StdinPipe()
	if err := d.Start(); err != nil && first && os.Getenv("CI") != "true" {
		t.Skip("no process namespace:", err)
	} else if err != nil {
		t.Fatal(err)
	}
	if _, err := d.input.Write(make([]byte, 1<<17)); err != nil { // more than a pipe holds
		t.Fatal(err)
	}
	return d
}

// reader returns the process that does the work.
func (d *digesting) reader() int {
	names, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, name := range names {
		if status, _ := os.ReadFile(name); bytes.Contains(status, fmt.Appendf(nil, "\nPPid:\t%d\n", d.Process.Pid)) {
			child, _ := strconv.Atoi(strings.Split(name, "/")[2])
			return child
		}
	}
	return d.Process.Pid
}

// status waits for the end, and reports it as a shell does.
func (d *digesting) status() int {
	_ = d.Wait()
	if end := d.ProcessState.Sys().(syscall.WaitStatus); end.Signaled() {
		return 128 + int(end.Signal())
	}
	return d.ProcessState.ExitCode()
}

func alsoAsFirstProcess(t *testing.T, test func(*testing.T, *digesting)) {
	t.Run("ordinary", func(t *testing.T) { test(t, startDigest(t, false)) })
	t.Run("process 1", func(t *testing.T) { test(t, startDigest(t, true)) })
}

func TestOutOfMemoryIsNotAUsageError(t *testing.T) {
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector runs out of memory first, and exits in its own way")
	}
	alsoAsFirstProcess(t, func(t *testing.T, d *digesting) {
		var core unix.Rlimit
		if err := unix.Prlimit(d.reader(), unix.RLIMIT_CORE, nil, &core); err != nil || core.Cur != 0 {
			t.Errorf("a core may have %d bytes: %v", core.Cur, err)
		}
		if err := unix.Prlimit(d.reader(), unix.RLIMIT_DATA, &unix.Rlimit{Cur: 1, Max: 1}, nil); err != nil {
			t.Fatal(err)
		}
		_, _ = d.input.Write(make([]byte, 32<<20)) // it dies before it has read all
		d.input.Close()
		if got := d.status(); got != 134 || !strings.Contains(d.output.String(), "runtime.") {
			t.Errorf("status %d, want 134:\n%.500s", got, &d.output)
		}
	})
}

func TestFirstProcessKeepsStreamsAndSignals(t *testing.T) {
	var digests []string
	alsoAsFirstProcess(t, func(t *testing.T, d *digesting) {
		d.input.Close()
		got := d.status()
		if digests = append(digests, strings.Fields(d.output.String())[0]); got != 0 || digests[0] != digests[len(digests)-1] {
			t.Errorf("status %d, digests %q", got, digests)
		}
	})
	for signal, want := range map[syscall.Signal]int{syscall.SIGINT: 130, syscall.SIGTERM: 143} {
		alsoAsFirstProcess(t, func(t *testing.T, d *digesting) {
			// To the whole group, as a terminal does. A run that got it twice would end without a word.
			if err := syscall.Kill(-d.Process.Pid, signal); err != nil {
				t.Fatal(err)
			}
			if got := d.status(); got != want || !strings.Contains(d.output.String(), "interrupted") {
				t.Errorf("%v: status %d, want %d:\n%s", signal, got, want, &d.output)
			}
		})
	}
}
