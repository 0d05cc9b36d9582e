// Package files holds the file system calls that differ between platforms, and
// the rules that turn keys into paths.
package files

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"
)

// A Kind is what a name refers to.
type Kind uint8

// The kinds of file.
const (
	Special Kind = iota
	Regular
	Folder
	Link
)

// Info is a file's status.
type Info struct {
	Kind             Kind
	Size             int64
	MtimeNs, CtimeNs int64 // Windows gives no ctime
	Inode            uint64
	Mode             fs.FileMode // the permission bits; zero on Windows
	Owner, Group     int
}

// LocalName returns a key as a relative path that stays inside its folder.
func LocalName(key string) (string, error) {
	name, err := filepath.Localize(key)
	switch {
	case err == nil && key != ".":
		return name, nil
	case !utf8.ValidString(key):
		return "", ErrNotUTF8
	case key == "." || !fs.ValidPath(key):
		return "", errors.New(`a key with an empty, "." or ".." segment cannot be a file inside a folder`)
	}
	return "", errors.New("the key has a character or name that this system forbids in files")
}

// ErrNotUTF8 is the error for a name that cannot be a key.
var ErrNotUTF8 = errors.New("the name is not UTF-8, so it cannot be a key; rename it")

// Cause strips the path from an error, for messages that already name the key.
func Cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

// Within reports whether path is folder or lies below it, and gives its key
// there, which is "" for the folder itself. It sees through links, mounts and
// letter case. Neither needs to exist.
func Within(folder, path string) (key string, ok bool) {
	want, err := os.Stat(folder)
	if err != nil {
		key, ok = strings.CutPrefix(AsPrefix(Resolve(path)), AsPrefix(Resolve(folder)))
		return strings.TrimSuffix(filepath.ToSlash(key), "/"), ok
	}
	existing, below := resolve(path)
	for {
		if info, err := os.Stat(existing); err == nil && os.SameFile(info, want) {
			return filepath.ToSlash(below), true
		}
		parent := filepath.Dir(existing)
		if parent == existing {
			return "", false
		}
		existing, below = parent, filepath.Join(filepath.Base(existing), below)
	}
}

// Resolve returns the absolute form of a path, with no link in it.
func Resolve(path string) string {
	existing, rest := resolve(path)
	return filepath.Join(existing, rest)
}

// resolve splits a path into the real path of what exists, and the rest.
func resolve(path string) (existing, rest string) {
	path, _ = filepath.Abs(path)
	for {
		resolved, err := filepath.EvalSymlinks(path)
		if err == nil {
			return resolved, rest
		}
		if filepath.Dir(path) == path {
			return path, rest
		}
		path, rest = filepath.Dir(path), filepath.Join(filepath.Base(path), rest)
	}
}

// AsPrefix returns a folder's path with one separator at its end, so that a
// local name can be appended without the cost of cleaning the result.
func AsPrefix(folder string) string {
	const separator = string(filepath.Separator)
	return strings.TrimSuffix(filepath.Clean(folder), separator) + separator
}
