package guard

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
)

// ErrPrivate is why a strict run fails a key such as ".env" or ".git/config".
var ErrPrivate = errors.New("files like this are seldom meant to be published")

// IsPrivate reports whether a key lies in a version-control folder, or is a file of secrets.
func IsPrivate(key string) bool { return privatePart(key) != "" }

// privatePart returns the key up to the name that makes it private.
func privatePart(key string) string {
	if !strings.HasPrefix(key, ".") && !strings.Contains(key, "/.") {
		return ""
	}
	end := 0
	for name := range strings.SplitSeq(key, "/") {
		end += len(name) + 1
		if slices.Contains([]string{".git", ".hg", ".svn", ".bzr", ".jj", ".env"}, name) || strings.HasPrefix(name, ".env.") {
			return key[:min(end, len(key))]
		}
	}
	return ""
}

// PrivateKeys gathers private files and folders for one warning.
type PrivateKeys struct {
	found    batch.KeySample
	previous string
}

// Note takes keys in order, and reports whether this one is private.
func (p *PrivateKeys) Note(key string) bool {
	part := privatePart(key)
	if part != "" && part != p.previous && !slices.Contains(p.found.First, part) {
		p.found.Add(part)
		p.previous = part
	}
	return part != ""
}

// Warn names what was found, if anything.
func (p *PrivateKeys) Warn(b *batch.Batch) {
	if p.found.Count > 0 {
		reason := fmt.Sprintf("the source has %s: %v; exclude them, as the profile site does", p.found.Names(), ErrPrivate)
		b.Report(batch.Event{Kind: batch.Warning, Reason: reason, Err: ErrPrivate})
	}
}

// WarnOfPublished gives a warning for each of the first few, which an earlier run has published.
func (p *PrivateKeys) WarnOfPublished(b *batch.Batch) {
	for _, part := range p.found.First {
		b.Report(batch.Event{Kind: batch.Warning, Key: part, Reason: "an earlier run published it, and it is still there, though " + ErrPrivate.Error(), Err: ErrPrivate})
	}
}
