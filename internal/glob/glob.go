// Package glob selects keys with include and exclude patterns.
//
// A pattern with no slash inside it matches a name at any depth; any other starts
// at the root. One that matches a folder matches all that is in it, and one that
// ends with a slash matches only folders.
package glob

import (
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/bmatcuk/doublestar/v4"
)

// Matching tries each way through a pattern's braces, and each place for a "**".
const (
	maxLength       = 4096
	maxAlternatives = 4096
	maxDoubleStars  = 8
	maxPatterns     = 100_000
)

// A Pattern remembers whether it has matched. It is safe for concurrent use.
type Pattern struct {
	given, text string
	anchored    bool
	onlyFolders bool
	used        atomic.Bool
}

// Patterns match what any of them does.
type Patterns []*Pattern

// Compile checks patterns.
func Compile(texts ...string) (Patterns, error) {
	if len(texts) > maxPatterns {
		return nil, fmt.Errorf("%d patterns are over the limit of %d", len(texts), maxPatterns)
	}
	var patterns Patterns
	for _, given := range texts {
		text, onlyFolders := strings.CutSuffix(given, "/")
		p := &Pattern{given: given, text: strings.TrimPrefix(strings.TrimPrefix(text, "./"), "/"), anchored: strings.Contains(text, "/"), onlyFolders: onlyFolders}
		switch {
		case len(given) > maxLength:
			return nil, fmt.Errorf("the pattern %.40q… is over the limit of %d bytes", given, maxLength)
		case p.text == "" || !doublestar.ValidatePattern(p.text):
			return nil, fmt.Errorf(`%q is not a pattern; close each [ and {, or write \[ and \{ for the characters`, given)
		case alternatives(p.text) > maxAlternatives:
			return nil, fmt.Errorf("the braces in %q give more alternatives than the limit of %d", given, maxAlternatives)
		case strings.Count(p.text, "**") > maxDoubleStars:
			return nil, fmt.Errorf("%q has ** more often than the limit of %d", given, maxDoubleStars)
		}
		// "x/**" is what is in x, not a file named x.
		if folder, found := strings.CutSuffix(p.text, "/**"); found && folder != "**" {
			p.text, p.onlyFolders = folder, true
		}
		patterns = append(patterns, p)
	}
	return patterns, nil
}

// Literal returns the pattern for one key, or for one folder and all that is in it.
func Literal(key string) string { return "/" + wildcards.Replace(key) }

// KeyOf undoes [Literal], and returns false for any other pattern.
func KeyOf(pattern string) (key string, isLiteral bool) {
	key = escaped.ReplaceAllString(strings.TrimPrefix(pattern, "/"), "$1")
	return key, Literal(key) == pattern && !strings.HasSuffix(key, "/")
}

var escaped = regexp.MustCompile(`\\(.)`)

var wildcards = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`, "]", `\]`, "{", `\{`, "}", `\}`)

// A class's first character may be a bracket, as in "[]a]".
var class = regexp.MustCompile(`(?s)^\[[!^]?\]?(\\.|[^\]\\])*\]`)

// alternatives counts the patterns that a valid one's braces stand for.
func alternatives(pattern string) float64 {
	type group struct{ closed, current float64 }
	open := []group{{0, 1}}
	for i := 0; i < len(pattern); i++ {
		switch top := &open[len(open)-1]; {
		case pattern[i] == '\\':
			i++
		case pattern[i] == '[':
			i += len(class.FindString(pattern[i:])) - 1
		case pattern[i] == '{':
			open = append(open, group{0, 1})
		case len(open) == 1:
		case pattern[i] == ',':
			*top = group{top.closed + top.current, 1}
		case pattern[i] == '}':
			open = open[:len(open)-1]
			open[len(open)-1].current *= top.closed + top.current
		}
	}
	total := 1.0
	for _, g := range open {
		total *= g.closed + g.current
	}
	return total
}

// String returns the pattern as it was given.
func (p *Pattern) String() string { return p.given }

// Match reports whether the pattern matches a key, or a folder that it is in.
func (p *Pattern) Match(key string) bool { return p.match(key, false) }

func (p *Pattern) match(path string, isFolder bool) bool {
	for {
		slash, subject := strings.LastIndexByte(path, '/'), path
		if !p.anchored {
			subject = path[slash+1:]
		}
		if (isFolder || !p.onlyFolders) && doublestar.MatchUnvalidated(p.text, subject) {
			if !p.used.Load() {
				p.used.Store(true)
			}
			return true
		}
		if slash < 0 {
			return false
		}
		path, isFolder = path[:slash], true
	}
}

// Match reports whether any pattern matches a key.
func (ps Patterns) Match(key string) bool { return ps.match(key, false) }

// MatchFolder reports whether one pattern matches all that is in a folder.
func (ps Patterns) MatchFolder(folder string) bool { return ps.match(folder, true) }

func (ps Patterns) match(path string, isFolder bool) (found bool) {
	for _, p := range ps {
		if !found || !p.used.Load() {
			found = p.match(path, isFolder) || found
		}
	}
	return found
}

// Unused returns the patterns that have matched nothing so far, as they were given.
func (ps Patterns) Unused() (texts []string) {
	for _, p := range ps {
		if !p.used.Load() {
			texts = append(texts, p.given)
		}
	}
	return texts
}

// A Filter accepts the keys that match an include pattern, if there is any, and
// no exclude pattern.
type Filter struct {
	Include, Exclude Patterns
}

// New checks the patterns.
func New(include, exclude []string) (f Filter, err error) {
	if f.Include, err = Compile(include...); err == nil {
		f.Exclude, err = Compile(exclude...)
	}
	return f, err
}

// Match reports whether the filter accepts a key. An include pattern counts as used
// only by a key that is accepted.
func (f Filter) Match(key string) bool {
	return !f.Exclude.Match(key) && (len(f.Include) == 0 || f.Include.Match(key))
}

// Excludes reports whether no key in a folder can be accepted.
func (f Filter) Excludes(folder string) bool { return f.Exclude.MatchFolder(folder) }
