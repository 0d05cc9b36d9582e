package keylist

import (
	"net/url"
	"path"
	"strings"
	"testing"
)

// Each look-up may be a request, so their number is bounded whatever the line holds.
func FuzzGuess(f *testing.F) {
	f.Add("css/a b.css", "M\tsite\\css\\a%20b.css")
	f.Add("é", strings.Repeat("a/", 100))
	f.Fuzz(func(t *testing.T, stored, line string) {
		lookups := 0
		exists := func(key string) bool {
			lookups++
			return key == stored
		}
		if got := Guess(line, exists); got != "" && (got != stored || got == line) || lookups > 40 {
			t.Errorf("got %q after %d look-ups", got, lookups)
		}
		if stored != path.Clean("/" + stored)[1:] || stored == "" || len(stored) > 40 || strings.ContainsAny(stored, "\\\t\u00a0'\",") || stored != strings.TrimSpace(stored) {
			return
		}
		for _, slip := range []string{"site/" + stored, "M\t" + stored, " '" + stored + "',", `.\` + strings.ReplaceAll(stored, "/", `\`), "/" + url.PathEscape(stored)} {
			if got := Guess(slip, exists); got != stored {
				t.Errorf("%q is taken for %q, not for %q", slip, got, stored)
			}
		}
	})
}
