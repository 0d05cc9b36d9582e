package update

import (
	"iter"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// obstacles finds the old keys that a file system cannot hold beside some new ones: the
// file "docs" for the new key "docs/a", "docs/a" for "docs", and "A" for "a".
type obstacles struct {
	// The new keys, and the folders that they need. All names here are folded.
	newFiles, newFolders map[string]bool
	// The names that isOne has found taken by an old file, or by a folder of old files.
	takenByFile, takenByFolder map[string]bool
}

func newObstacles(newKeys []string) *obstacles {
	o := &obstacles{map[string]bool{}, map[string]bool{}, map[string]bool{}, map[string]bool{}}
	for _, key := range newKeys {
		o.newFiles[foldName(key)] = true
		for folder := range foldersOf(foldName(key)) {
			o.newFolders[folder] = true
		}
	}
	return o
}

// isOne reports whether an old key is in the way of a new one, and remembers if it is.
func (o *obstacles) isOne(oldKey string) bool {
	name := foldName(oldKey)
	if o.newFiles[name] || o.newFolders[name] {
		o.takenByFile[name] = true
		return true
	}
	for folder := range foldersOf(name) {
		if o.newFiles[folder] {
			o.takenByFolder[folder] = true
			return true
		}
	}
	return false
}

// foundOneFor reports whether isOne has met an old key in the way of this new one.
func (o *obstacles) foundOneFor(newKey string) bool {
	name := foldName(newKey)
	for folder := range foldersOf(name) {
		if o.takenByFile[folder] {
			return true
		}
	}
	return o.takenByFile[name] || o.takenByFolder[name]
}

// foldName makes equal the names that some store takes for one.
func foldName(key string) string {
	return strings.ReplaceAll(strings.ToLower(norm.NFC.String(key)), `\`, "/")
}

func foldersOf(key string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range len(key) {
			if key[i] == '/' && !yield(key[:i]) {
				return
			}
		}
	}
}
