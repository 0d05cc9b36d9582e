package main

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() {
	scriptCommands["serve"] = scriptServe
	scriptCommands["fetch"] = scriptFetch
}

// serve ARGS... runs micebatch serve until the script ends, and sets $URL. Its
// standard error goes to serve.log.
func scriptServe(ts *testscript.TestScript, _ bool, args []string) {
	log, err := os.Create(ts.MkAbs("serve.log"))
	ts.Check(err)
	defer log.Close()
	cmd := exec.Command("micebatch", append([]string{"serve", "--json", "--listen", "127.0.0.1:0", "--poll", "10ms"}, args...)...)
	cmd.Dir, cmd.Stderr, cmd.Env = ts.MkAbs("."), log, []string{"SYSTEMROOT=" + os.Getenv("SYSTEMROOT")}
	stdout, err := cmd.StdoutPipe()
	ts.Check(err)
	ts.Check(cmd.Start())
	ts.Defer(func() {
		if cmd.Process.Signal(syscall.SIGTERM) != nil {
			_ = cmd.Process.Kill() // Windows has no such signal
		}
		_ = cmd.Wait()
	})
	var started struct{ URL string }
	if err := json.NewDecoder(stdout).Decode(&started); err != nil {
		ts.Fatalf("serve did not start: %s", ts.ReadFile("serve.log"))
	}
	ts.Setenv("URL", started.URL)
}

// fetch STATUS URL waits for that status, and prints the body.
func scriptFetch(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		resp, err := http.Get(args[1])
		ts.Check(err)
		body, err := io.ReadAll(resp.Body)
		resp.Body.Close()
		ts.Check(err)
		if strconv.Itoa(resp.StatusCode) == args[0] {
			_, err = ts.Stdout().Write(body)
			ts.Check(err)
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("got %s", resp.Status)
		}
	}
}
