package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cli"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// Each release wrote the files in its folder. Never write them anew. .ci/run compares
// the Go API with api.gz there.
const (
	firstRelease  = "testdata/released" // d1e15a6
	secondRelease = "testdata/released-f69c8cf"
)

func releasedLines(t *testing.T, release, name string) []string {
	return strings.Split(strings.TrimSpace(testkit.ReadTree(t, release)[name]), "\n")
}

func TestReleasedFlagsRemain(t *testing.T) {
	for _, line := range slices.Concat(releasedLines(t, firstRelease, "flags.txt"), releasedLines(t, secondRelease, "flags.txt")) {
		path, flags, _ := strings.Cut(line, ":")
		command, _, err := cli.Root("", new(report.Console)).Find(strings.Fields(path)[1:])
		if err != nil || command.CommandPath() != path {
			t.Fatalf("%s is gone", path)
		}
		var now []string
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if flag.NoOptDefVal == "" {
				now = append(now, "--"+flag.Name+"=", "-"+flag.Shorthand)
			} else {
				now = append(now, "--"+flag.Name, "-"+flag.Shorthand)
			}
		})
		for flag := range strings.FieldsSeq(flags) {
			if !slices.Contains(now, flag) {
				t.Errorf("%s has lost %s", path, flag)
			}
		}
	}
}

// runJSON runs the program in a folder.
func runJSON(t *testing.T, folder, args string) (stdout []byte, code int) {
	command := exec.Command("micebatch", strings.Fields("--json "+args)...)
	command.Dir = folder
	stdout, err := command.Output()
	if command.ProcessState == nil {
		t.Fatal(err)
	}
	return stdout, command.ProcessState.ExitCode()
}

func TestReleasedJSONFieldsRemain(t *testing.T) {
	t.Run("d1e15a6", func(t *testing.T) { wantReleasedJSON(t, firstRelease) })
	t.Run("f69c8cf", func(t *testing.T) { wantReleasedJSON(t, secondRelease) })
}

func wantReleasedJSON(t *testing.T, release string) {
	folder := testkit.ReadTree(t, release).Write(t, t.TempDir())
	for _, line := range releasedLines(t, release, "json.txt") {
		args, want, _ := strings.Cut(line, " => ")
		stdout, code := runJSON(t, folder, args)
		now := append(fieldsOf("", stdout), strconv.Itoa(code))
		for field := range strings.FieldsSeq(want) {
			if !slices.Contains(now, field) {
				t.Errorf("%s no longer gives %s:\n%s", args, field, stdout)
			}
		}
	}
}

// fieldsOf returns the path and type of each value, as in ".failures[].key:string".
func fieldsOf(path string, value json.RawMessage) (fields []string) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case string(value) == "null":
	case json.Unmarshal(value, &object) == nil:
		for name, member := range object {
			fields = append(fields, fieldsOf(path+"."+name, member)...)
		}
	case json.Unmarshal(value, &list) == nil:
		fields = []string{path + "[]"}
		for _, member := range list {
			fields = append(fields, fieldsOf(path+"[]", member)...)
		}
	case json.Unmarshal(value, new(string)) == nil:
		fields = []string{path + ":string"}
	case json.Unmarshal(value, new(bool)) == nil:
		fields = []string{path + ":bool"}
	case json.Unmarshal(value, new(float64)) == nil:
		fields = []string{path + ":number"}
	}
	return fields
}

func TestReleasedDestinationIsSkippedWhole(t *testing.T) {
	const manifest = "out/mice-manifest.jsonl"
	tree := testkit.ReadTree(t, firstRelease)
	folder := tree.Write(t, t.TempDir())
	// Git keeps no times, so the entries get those that the release would have seen here.
	entry := regexp.MustCompile(`(\{"key":"([^"]+)".*"source":\{)[^}]+`)
	testkit.Tree{manifest: entry.ReplaceAllStringFunc(tree[manifest], func(line string) string {
		parts := entry.FindStringSubmatch(line)
		info, err := files.Stat(filepath.Join(folder, "site", parts[2]), false)
		if err != nil {
			t.Fatal(err)
		}
		return fmt.Sprintf(`%s"mtime_ns":%d,"ctime_ns":%d`, parts[1], info.MtimeNs, info.CtimeNs)
	})}.Write(t, folder)
	for _, step := range [][2]string{{"encode --cache-control max-age=60 site out", `"encoded":0,"skipped":6,`}, {"verify out", `"verified":6,`}} {
		if stdout, code := runJSON(t, folder, step[0]); code != 0 || !strings.Contains(string(stdout), step[1]) {
			t.Errorf("%s: exit %d, %s", step[0], code, stdout)
		}
	}
}
