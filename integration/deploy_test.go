package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A shardedSite is the S3 that the files in deploy/ name: they encode
// s3://assets/site into s3://cdn/site.
type shardedSite struct {
	gateway
	objects testkit.Tree
}

func startShardedSite(t *testing.T) shardedSite {
	site := shardedSite{startGateway(t, "http", "assets", "cdn"), testkit.Tree{}}
	for i := range 60 {
		site.objects[fmt.Sprintf("part %d/%02d.js", i%5, i)] = string(testkit.Bytes(byte(i), 1+i*700))
	}
	site.objects.Write(t, filepath.Join(site.folder, "assets", "site"))
	return site
}

func (s shardedSite) manifest(prefix string) string {
	return filepath.Join(s.folder, "cdn", prefix, "mice-manifest.jsonl")
}

// runArray does what a scheduler would: the same command once for each index.
func (s shardedSite) runArray(t *testing.T, indexVariable string, size int32, args []string) {
	t.Helper()
	for index := range size {
		micebatch(t, append([]string{fmt.Sprint(indexVariable, "=", index)}, s.env...), args...)
	}
}

func (s shardedSite) expectSameAsOneRun(t *testing.T) {
	t.Helper()
	micebatch(t, s.env, "verify", "s3://cdn/site")
	micebatch(t, s.env, "encode", "s3://assets/site", "s3://cdn/single")
	entries := func(prefix string) []byte {
		_, afterHeader, _ := bytes.Cut(infallible(os.ReadFile(s.manifest(prefix))), []byte("\n"))
		return afterHeader
	}
	if got, want := entries("site"), entries("single"); !bytes.Equal(got, want) || bytes.Count(got, []byte(`"digest":`)) != len(s.objects) {
		t.Errorf("the entries are\n%s\nand a single run's are\n%s", got, want)
	}
}

func deployPath(names ...string) string {
	return filepath.Join(testkit.Root(), "deploy", filepath.Join(names...))
}

func readDeployFile(name string) []byte { return infallible(os.ReadFile(deployPath(name))) }

func TestDeployScriptsPassShellCheck(t *testing.T) {
	scripts := append(infallible(filepath.Glob(deployPath("*", "*.sh"))), deployPath("slurm.sh"))
	expect(t, 0, command(nil, tool(t, "shellcheck"), scripts...))
}

// fakePrograms returns a PATH on which these shell scripts come first.
func fakePrograms(t *testing.T, scripts testkit.Tree) string {
	folder := t.TempDir()
	for name, script := range scripts {
		infallible(0, os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\n"+script), 0o755))
	}
	return "PATH=" + folder + ":" + filepath.Dir(binary) + ":" + os.Getenv("PATH")
}
