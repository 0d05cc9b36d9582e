// Package testkit holds what the tests of several packages need.
package testkit

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

// Root returns the folder of the main module.
func Root() string { return root }

// Tests start in their package's folder, and may leave it later.
var root = func() string {
	folder, _ := os.Getwd()
	for ; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "internal", "testing", "testkit")); err == nil {
			break
		}
	}
	return folder
}()

// Shared returns the path of a file among the outside test vectors. Without
// them a user's clone skips the test, and CI fails it.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(t, err)
	}
	return path
}

// Missing ends a test that lacks something from outside the repository.
func Missing(t testing.TB, cause error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(cause)
	}
	t.Skip(cause)
}

// Bytes returns n random bytes, the same for the same seed.
func Bytes(seed byte, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it cannot fail
	return data
}

// A Tree maps the paths of files, with "/" between names, to their contents.
type Tree map[string]string

// Write puts the files below root, which it returns.
func (tree Tree) Write(t testing.TB, root string) string {
	t.Helper()
	for key, content := range tree {
		path := filepath.Join(root, filepath.FromSlash(key))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

// ReadTree returns every regular file below root.
func ReadTree(t testing.TB, root string) Tree {
	t.Helper()
	tree := Tree{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		key, err := filepath.Rel(root, path)
		if err != nil {
			return err
		}
		content, err := os.ReadFile(path)
		tree[filepath.ToSlash(key)] = string(content)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return tree
}
