// Package glob selects keys with include and exclude patterns.
//
// A pattern with no slash inside it matches a name at any depth; any other starts
// at the root. One that matches a folder matches all that is in it, and one that
// ends with a slash matches only folders.
package glob

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// A Filter accepts the keys that match an include pattern, if there is any, and
// no exclude pattern.
type Filter struct {
	include, exclude []pattern
}

type pattern struct {
	text        string
	anchored    bool
	onlyFolders bool
}

// New checks the patterns.
func New(include, exclude []string) (f Filter, err error) {
	if f.include, err = compile(include); err == nil {
		f.exclude, err = compile(exclude)
	}
	return f, err
}

func compile(texts []string) ([]pattern, error) {
	var patterns []pattern
	for _, given := range texts {
		text, onlyFolders := strings.CutSuffix(given, "/")
		p := pattern{strings.TrimPrefix(strings.TrimPrefix(text, "./"), "/"), strings.Contains(text, "/"), onlyFolders}
		if p.text == "" || !doublestar.ValidatePattern(p.text) {
			return nil, fmt.Errorf(`%q is not a pattern; close each [ and {, or write \[ and \{ for the characters`, given)
		}
		// "x/**" is what is in x, not a file named x.
		if folder, found := strings.CutSuffix(p.text, "/**"); found && folder != "**" {
			p.text, p.onlyFolders = folder, true
		}
		patterns = append(patterns, p)
	}
	return patterns, nil
}

// Match reports whether the filter accepts a key.
func (f Filter) Match(key string) bool {
	return (len(f.include) == 0 || matchAny(f.include, key, false)) && !matchAny(f.exclude, key, false)
}

// Excludes reports whether no key in a folder can be accepted.
func (f Filter) Excludes(folder string) bool { return matchAny(f.exclude, folder, true) }

func matchAny(patterns []pattern, path string, isFolder bool) bool {
	for len(patterns) > 0 {
		slash := strings.LastIndexByte(path, '/')
		if slices.ContainsFunc(patterns, func(p pattern) bool {
			subject := path
			if !p.anchored {
				subject = path[slash+1:]
			}
			return (isFolder || !p.onlyFolders) && doublestar.MatchUnvalidated(p.text, subject)
		}) {
			return true
		}
		if slash < 0 {
			break
		}
		path, isFolder = path[:slash], true
	}
	return false
}
