package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"micebatch": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Cmds:                scriptCommands,
		Setup: func(env *testscript.Env) error {
			env.Setenv("AWS_EC2_METADATA_DISABLED", "true")
			return nil
		},
	})
}

// scriptCommands are what scripts can use besides testscript's own. Other test
// files add theirs.
var scriptCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string){
	// exits CODE PROGRAM ARGS... runs a program that must end with that code.
	"exits": func(ts *testscript.TestScript, _ bool, args []string) {
		code, err := 0, ts.Exec(args[1], args[2:]...)
		if exit, ok := errors.AsType[*exec.ExitError](err); ok {
			code = exit.ExitCode()
		} else {
			ts.Check(err)
		}
		if strconv.Itoa(code) != args[0] {
			ts.Fatalf("exit code %d, want %s", code, args[0])
		}
	},
	// flip FILE OFFSET changes one byte.
	"flip": func(ts *testscript.TestScript, _ bool, args []string) {
		data := []byte(ts.ReadFile(args[0]))
		data[number(ts, args[1])] ^= 1
		ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o644))
	},
	// sameword FILE FILE compares the first words.
	"sameword": func(ts *testscript.TestScript, _ bool, args []string) {
		if a, b := strings.Fields(ts.ReadFile(args[0]))[0], strings.Fields(ts.ReadFile(args[1]))[0]; a != b {
			ts.Fatalf("%s is not %s", a, b)
		}
	},
	// samemanifest FILE FILE compares those of two folders.
	"samemanifest": func(ts *testscript.TestScript, _ bool, args []string) {
		if a, b := withoutFileTimes([]byte(ts.ReadFile(args[0]))), withoutFileTimes([]byte(ts.ReadFile(args[1]))); !bytes.Equal(a, b) {
			ts.Fatalf("%s\nis not\n%s", a, b)
		}
	},
	// truncate FILE SIZE cuts a file, or fills it up with zeros.
	"truncate": func(ts *testscript.TestScript, _ bool, args []string) {
		ts.Check(os.Truncate(ts.MkAbs(args[0]), int64(number(ts, args[1]))))
	},
	// write FILE TEXT takes both with Go's escapes, and adds no newline.
	"write": func(ts *testscript.TestScript, _ bool, args []string) {
		name, nameErr := strconv.Unquote(`"` + args[0] + `"`)
		text, textErr := strconv.Unquote(`"` + args[1] + `"`)
		ts.Check(errors.Join(nameErr, textErr))
		ts.Check(os.WriteFile(ts.MkAbs(name), []byte(text), 0o644))
	},
}

// withoutFileTimes takes out of a manifest the one thing that differs between equal folders.
func withoutFileTimes(manifest []byte) []byte {
	return regexp.MustCompile(`,"stored":\{"mtime_ns":\d+\}`).ReplaceAll(manifest, nil)
}

func number(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}
