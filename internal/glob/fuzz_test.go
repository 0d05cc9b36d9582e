package glob

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/bmatcuk/doublestar/v4"
)

// spelledOut counts a valid pattern's alternatives by recursive descent. It stops at
// the end, or inside braces at their next comma or their end.
func spelledOut(pattern string, inBraces bool) (count float64, rest string) {
	count = 1
	for ; pattern != ""; pattern = pattern[1:] {
		switch char := pattern[0]; {
		case char == '\\':
			pattern = pattern[1:]
		case char == '[':
			// The class ends at the first bracket with which the library accepts it.
			end := 1
			for pattern[end] != ']' || !doublestar.ValidatePattern(pattern[:end+1]) {
				end++
			}
			pattern = pattern[end:]
		case inBraces && (char == ',' || char == '}'):
			return count, pattern
		case char == '{':
			var sum, part float64
			for pattern[0] != '}' {
				part, pattern = spelledOut(pattern[1:], true)
				sum += part
			}
			count *= sum
		}
	}
	return count, ""
}

// The limit on alternatives is all that keeps a match from taking hours.
func FuzzAlternatives(f *testing.F) {
	for _, pattern := range []string{"*.{png,jpg}", "{a,{b,c}}/{,d}", `\{[{,}]`, `[\]]{,}`} {
		f.Add(pattern)
	}
	f.Fuzz(func(t *testing.T, pattern string) {
		patterns, err := Compile(pattern)
		if err != nil {
			return
		}
		if want, _ := spelledOut(patterns[0].text, false); alternatives(patterns[0].text) != want {
			t.Errorf("%q has %v alternatives, not %v", pattern, want, alternatives(patterns[0].text))
		}
	})
}

func FuzzMatch(f *testing.F) {
	f.Add("css/**", "css/deep", "a.css")
	f.Add("*.{js,map}", "a.js", "[b].map")
	f.Add("./img/", "x/img", "c.png")
	f.Fuzz(func(t *testing.T, pattern, folder, name string) {
		key := folder + "/" + name
		if len(pattern) > 64 || len(key) > 64 || !utf8.ValidString(key) || strings.Contains("/"+key+"/", "//") {
			return
		}
		if filter, err := New(nil, []string{pattern}); err == nil && filter.Excludes(folder) && filter.Match(key) {
			t.Errorf("%q prunes the folder %q, and accepts %q", pattern, folder, key)
		}
		if back, isLiteral := KeyOf(Literal(key)); back != key || !isLiteral {
			t.Errorf("%q came back as %q", key, back)
		}
		exact, err := Compile(Literal(key))
		if err != nil || !exact.Match(key) || !exact.Match(key+"/below") || exact.Match(key+"x") || exact.Match("x"+key) || exact.Match(folder) {
			t.Errorf("%q is not the pattern for %q: %v", Literal(key), key, err)
		}
	})
}
