package engine

import (
	"errors"
	"slices"
	"strings"
)

// privatePart returns the part of a key that is seldom meant for the public: a
// version-control folder, or a file of secrets.
func privatePart(key string) string {
	if !strings.HasPrefix(key, ".") && !strings.Contains(key, "/.") {
		return ""
	}
	end := 0
	for name := range strings.SplitSeq(key, "/") {
		if end += len(name) + 1; slices.Contains([]string{".git", ".hg", ".svn", ".bzr", ".jj", ".env"}, name) || strings.HasPrefix(name, ".env.") {
			return key[:min(end, len(key))]
		}
	}
	return ""
}

// ErrPrivate is why a strict run fails a key such as ".env" or ".git/config".
var ErrPrivate = errors.New("files like this are seldom meant to be published")

// privateKeys gathers them for one warning.
type privateKeys struct {
	examples
	previous string
}

// see takes keys in order, and reports whether this one is private.
func (p *privateKeys) see(key string) bool {
	part := privatePart(key)
	if part != "" && part != p.previous {
		p.add(part)
		p.previous = part
	}
	return part != ""
}
