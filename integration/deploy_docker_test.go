package integration

import (
	"bytes"
	"debug/elf"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/moby/buildkit/frontend/dockerfile/instructions"
	"github.com/moby/buildkit/frontend/dockerfile/linter"
	"github.com/moby/buildkit/frontend/dockerfile/parser"
	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// No image is built. The Dockerfile goes through BuildKit's parser, its build
// command runs on what .dockerignore lets through, and so does its entry point.
func TestDockerfile(t *testing.T) {
	lint := linter.New(&linter.Config{Warn: func(_, _, _, message string, _ []parser.Range) { t.Error(message) }})
	stages, _, err := instructions.Parse(infallible(parser.Parse(bytes.NewReader(readDeployFile("Dockerfile")))).AST, lint)
	if err != nil {
		t.Fatal(err)
	}
	goVersion := strings.TrimPrefix(stages[0].BaseName, "golang:")
	if !bytes.Contains(readDeployFile("../go.mod"), []byte("\ngo "+goVersion+".")) {
		t.Errorf("go.mod does not ask for Go %s", goVersion)
	}

	context := dockerContext(t)
	var workdir, rootfs string
	var entry []string
	for _, instruction := range slices.Concat(stages[0].Commands, stages[1].Commands) {
		switch step := instruction.(type) {
		case *instructions.WorkdirCommand:
			workdir = step.Path
		case *instructions.RunCommand:
			if strings.Contains(step.CmdLine[0], "go build") {
				build := command([]string{"VERSION=v9.9.9"}, "sh", "-c", step.CmdLine[0])
				build.Dir = context
				expect(t, 0, build)
			}
		case *instructions.CopyCommand:
			if step.DestPath == "/" {
				rootfs = strings.Replace(step.SourcePaths[0], workdir, context, 1)
			}
		case *instructions.EntrypointCommand:
			entry = step.CmdLine
		}
	}

	program := filepath.Join(rootfs, entry[0])
	if got := expect(t, 0, command(nil, program, "version")).stdout; !strings.Contains(got, "v9.9.9") {
		t.Errorf("the version is %s", got)
	}
	out := t.TempDir()
	expect(t, 0, command(nil, program, "encode", "--profile=browser", testkit.Tree{"a": "text"}.Write(t, t.TempDir()), out))
	micebatch(t, nil, "verify", out)
	if file, err := elf.Open(program); err == nil {
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("the program needs a dynamic loader, which the image lacks")
		}
	}
}

func dockerContext(t *testing.T) string {
	patterns := infallible(ignorefile.ReadAll(bytes.NewReader(readDeployFile("../.dockerignore"))))
	ignored, root, sent := infallible(patternmatcher.New(patterns)), os.DirFS(testkit.Root()), testkit.Tree{}
	infallible(0, fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && !infallible(ignored.MatchesOrParentMatches(path)) {
			sent[path] = string(infallible(fs.ReadFile(root, path)))
		}
		return err
	}))
	if !infallible(ignored.MatchesOrParentMatches("deploy/signing.key")) {
		t.Error("a key in the checkout would be sent to the builder")
	}
	return sent.Write(t, t.TempDir())
}
