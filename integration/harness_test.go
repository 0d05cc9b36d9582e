// Package integration tests the built program against real servers and peers.
package integration

import (
	"bytes"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// binary is the program under test, once build has run.
var binary string

func build(folder string) error {
	binary = filepath.Join(folder, "micebatch")
	cmd := exec.Command("go", "build", "-o", binary, "./cmd/micebatch")
	cmd.Dir, cmd.Stderr = testkit.Root(), os.Stderr
	return cmd.Run()
}

// tool returns the path of an outside program.
func tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		if path, err = exec.LookPath("/usr/sbin/" + name); err != nil {
			testkit.Missing(t, err)
		}
	}
	return path
}

// command prepares a program that sees env, and none of the user's own settings
// or credentials.
func command(env []string, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "AWS_") && !strings.HasPrefix(variable, "MICEBATCH_") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+os.DevNull, "AWS_SHARED_CREDENTIALS_FILE="+os.DevNull)
	cmd.Env = append(cmd.Env, env...)
	return cmd
}

type outcome struct {
	code           int
	stdout, stderr string
}

// expect runs a command to its end, which must be the given exit code.
func expect(t testing.TB, code int, cmd *exec.Cmd) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	got := outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
	if got.code != code {
		t.Fatalf("%v: exit %d, want %d\n%s%s", cmd.Args, got.code, code, got.stdout, got.stderr)
	}
	return got
}

// micebatch runs the program under test, which must succeed.
func micebatch(t testing.TB, env []string, args ...string) outcome {
	t.Helper()
	return expect(t, 0, command(env, binary, args...))
}

// freeAddress returns a free port on 127.0.0.1. It leaves a closed connection there, so
// that for a minute Linux gives the port only to a server that asks for it by number.
func freeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	defer infallible(net.Dial("tcp", listener.Addr().String())).Close()
	infallible(listener.Accept()).Close() // the side that closes first keeps its port
	return listener.Addr().String()
}

// startServer runs a command until the test ends, and waits for it to listen.
func startServer(t testing.TB, address string, cmd *exec.Cmd) {
	t.Helper()
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, time.Second
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		defer time.AfterFunc(5*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s said:\n%s", cmd.Path, output.Bytes()[max(0, output.Len()-4096):])
		}
	})
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			conn.Close()
			return
		}
	}
	t.Fatalf("%s does not listen on %s", cmd.Path, address)
}

func TestMain(m *testing.M) {
	folder, err := os.MkdirTemp("", "micebatch-integration")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(folder)
	if err := build(folder); err != nil {
		panic(err)
	}
	s3test.Isolate() // some tests use the S3 packages in this process
	m.Run()
}

// infallible is for calls that fail only if the test itself is wrong.
func infallible[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestFreeAddressesDiffer(t *testing.T) {
	seen := map[string]bool{}
	for range 500 {
		address := freeAddress(t)
		if seen[address] {
			t.Fatalf("%s was given out twice", address)
		}
		seen[address] = true
	}
}
