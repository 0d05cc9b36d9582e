package settings

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/keylist"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/glob"
	"github.com/micebatch/micebatch/sources"
)

// What --exclude-litter leaves out.
var litter = []string{
	".git", ".hg", ".svn", ".bzr", ".jj", "CVS/", ".env", ".env.*",
	".DS_Store", "._*", "__MACOSX/", ".AppleDouble/", ".Spotlight-V100/", ".Trashes/", ".fseventsd/",
	"[Tt]humbs.db", "ehthumbs.db", "[Dd]esktop.ini", "$RECYCLE.BIN/", ".directory", ".*.sw[op]",
}

// Selection says which keys a command is about.
type Selection struct {
	Shard       engine.Shard
	Plan        string // its location
	description string
	filter      glob.Filter
	litter      glob.Patterns
	list        *keylist.List
	path        string // the list's
	// withdrawn has the patterns that select litter after all; see [Selection.Withdraw].
	withdrawn glob.Patterns

	// The first of the listed keys that name nothing, and how many do.
	missing      []string
	missingCount int
}

// WholeSelection is for commands that work on many objects, and cannot be a shard.
func (f *Flags) WholeSelection() *Selection {
	s := new(Selection)
	include := f.StringArray("include", nil, "take only keys that match this `glob`; may be repeated")
	exclude := f.StringArray("exclude", nil, "leave out keys that match this `glob`; may be repeated")
	noLitter := f.Bool("exclude-litter", false, "leave out version-control folders, .env files and desktop litter")
	f.StringVar(&s.path, "files-from", "", "take only the keys listed in this `file`, or in standard input for -")
	f.checks = append(f.checks, func(ctx context.Context) (err error) {
		s.description = describeFilter(*include, *exclude, *noLitter)
		if *noLitter {
			s.litter, _ = glob.Compile(litter...) // they are valid
		}
		if s.filter, err = glob.New(*include, *exclude); err != nil || s.path == "" {
			return err
		}
		if s.list, err = readKeyList(ctx, s.path); err != nil {
			return fmt.Errorf("--files-from %s: %w", s.path, err)
		}
		if s.list.IsEmpty() {
			f.warnf("--files-from %s lists no key, so nothing is selected", s.path)
		}
		return nil
	})
	return s
}

// match shows litter to the exclude patterns alone, since no include pattern can publish it.
func (s *Selection) match(key string) bool {
	if s.litter.Match(key) {
		s.filter.Exclude.Match(key)
		return s.withdrawn.Match(key)
	}
	return s.filter.Match(key)
}

// Prunes reports whether no key in a folder can be selected.
func (s *Selection) Prunes(folder string) bool {
	return s.filter.Excludes(folder) || s.litter.MatchFolder(folder)
}

// Of returns the selection among a source's keys. If the source is one object, lone is its key.
func (s *Selection) Of(ctx context.Context, source sources.Source, lone string) (engine.Selection, error) {
	exists := func(key string) bool {
		object, err := source.Stat(ctx, key)
		return err == nil && object.Err == nil
	}
	selection := engine.Selection{Match: s.match, Shard: s.Shard, Description: s.description, Audit: func() []string { return s.audit(exists) }}
	switch {
	case lone != "" && s.list != nil:
		return selection, Usagef("--files-from lists keys below a folder or prefix, and the source is one object")
	case lone != "":
		selection.Keys, selection.Lone = []string{lone}, true
	case s.list != nil:
		selection.KeyList = s.list.Keys()
		return selection, s.list.Resolve(exists)
	}
	return selection, nil
}

const maxNamedLines = 20

// NoteMissing takes a key that turned out to name nothing.
func (s *Selection) NoteMissing(key string) {
	if s.missingCount++; s.list != nil && len(s.missing) < maxNamedLines {
		s.missing = append(s.missing, key)
	}
}

// audit names each pattern and listed key that has selected nothing.
func (s *Selection) audit(exists func(key string) bool) (warnings []string) {
	if s.Plan == "" { // a range need not have a key for every pattern, and plan has seen them all
		for _, pattern := range s.filter.Include.Unused() {
			warnings = append(warnings, fmt.Sprintf("--include '%s' selects no key%s", pattern, patternHint(pattern)))
		}
		for _, pattern := range s.filter.Exclude.Unused() {
			warnings = append(warnings, fmt.Sprintf("--exclude '%s' matches no key%s", pattern, patternHint(pattern)))
		}
	}
	if len(s.missing) == 0 {
		return warnings
	}
	more := s.missingCount
	for key, place := range s.list.Places(s.missing) {
		more--
		warning := fmt.Sprintf("--files-from %s, %s: there is no key %s", s.path, place, key)
		if meant := keylist.Guess(key, exists); meant != "" {
			warning += "; did you mean " + meant + "? Keys are paths below SRC"
		}
		warnings = append(warnings, warning)
	}
	if more > 0 {
		warnings = append(warnings, fmt.Sprintf("--files-from %s has %d more keys that name nothing", s.path, more))
	}
	return warnings
}

func patternHint(pattern string) string {
	if strings.Contains(strings.TrimSuffix(pattern, "/"), "/") {
		return "; a pattern with a slash starts inside SRC"
	}
	return ""
}

func readKeyList(ctx context.Context, path string) (_ *keylist.List, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, errors.Unwrap(err)
		}
		defer file.Close()
	}
	return keylist.Read(Interruptible(ctx, file))
}

// Interruptible lets a signal end a read that waits for input.
func Interruptible(ctx context.Context, src io.Reader) io.Reader {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.CopyBuffer(writer, struct{ io.Reader }{src}, make([]byte, 256<<10))
		writer.CloseWithError(err)
	}()
	return reader
}
