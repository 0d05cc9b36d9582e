package recipe

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

type headers = map[string]string

func newBook(t *testing.T, cacheControl, compress string, level int, rules ...Rule) *Book {
	t.Helper()
	book, err := New(cacheControl, compress, level, rules)
	if err != nil {
		t.Fatal(err)
	}
	return book
}

func TestLaterRulesBeatEarlierOnesAndFlags(t *testing.T) {
	book := newBook(t, "no-cache", "", 0,
		Rule{Match: "assets/**", Headers: headers{"Cache-Control": "immutable", "content-language": "de"}},
		Rule{Match: "*.map", Headers: headers{CacheHeader: "", "x-amz-meta-team": "web"}},
		Rule{Match: "*.htm", Compress: "br"})
	source := headers{CacheHeader: "theirs", "expires": "0"}
	for key, want := range map[string]headers{
		"index.html":   {CacheHeader: "no-cache", "expires": "0"},
		"assets/a.js":  {CacheHeader: "immutable", "expires": "0", "content-language": "de"},
		"assets/a.map": {"expires": "0", "content-language": "de", "x-amz-meta-team": "web"},
	} {
		if got := book.For(key).Over(source); !maps.Equal(got, want) || source[CacheHeader] != "theirs" {
			t.Errorf("%s: %v", key, got)
		}
	}
	if got := book.Unused(); !slices.Equal(got, []string{"*.htm"}) {
		t.Errorf("unused: %v", got)
	}
}

func TestWhatIsCompressed(t *testing.T) {
	book := newBook(t, "", "gzip", 5, Rule{Match: "*.br", Compress: "br"}, Rule{Match: "*.any", Compress: "gzip"}, Rule{Match: "raw/", Compress: "none"})
	for _, c := range []struct{ key, kind, coding, want string }{
		{"a", "text/css", "", "gzip-5"},
		{"a", "text/css", "identity, aws-chunked", "gzip-5"},
		{"a", "text/css", "gzip", ""},
		{"a", "image/png", "", ""},
		{"a.any", "image/png", "", "gzip-5"},
		{"a.br", "image/png", "", "br-11"}, // the level is for the flag's coding
		{"a.br", "text/css", "gzip", ""},
		{"raw/a.br", "text/css", "", ""},
	} {
		if got := book.For(c.key).Method(headers{TypeHeader: c.kind, EncodingHeader: c.coding}).String(); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestIDGoesByTheResult(t *testing.T) {
	cache := func(match, value string) Rule { return Rule{Match: match, Headers: headers{CacheHeader: value}} }
	byFlag := newBook(t, "no-cache", "", 0)
	if byRule := newBook(t, "other", "", 0, cache("*", "third"), cache("a", "no-cache")); byRule.For("a").ID != byFlag.For("a").ID || byRule.ID == byFlag.ID {
		t.Error("a key's ID should not depend on how its headers were asked for, and the book's should")
	}
	// IDs are stored: printf 'cache-control="no-cache"\n' | sha256sum
	if got := byFlag.For("a").ID; got != "7e58a181f988" || got != OfCacheControl("no-cache") {
		t.Errorf("the ID is %s", got)
	}
	seen := map[string]bool{}
	for i, book := range []*Book{
		newBook(t, "", "", 0), byFlag, newBook(t, "", "", 0, cache("a", "")), newBook(t, "", "gzip", 0), newBook(t, "", "gzip", 1),
		newBook(t, "", "none", 0), newBook(t, "", "", 0, Rule{Match: "a", Compress: "gzip"}),
	} {
		id := book.For("a").ID
		if seen[id] || (id == "") != (i == 0) {
			t.Errorf("book %d has the ID %q", i, id)
		}
		seen[id] = true
	}
}

func TestBadRuleIsNamed(t *testing.T) {
	for _, rule := range []Rule{{Match: "[a"}, {Match: "*.js", Compress: "lzma"}} {
		if _, err := New("", "", 0, []Rule{rule}); err == nil || !strings.Contains(err.Error(), rule.Match) {
			t.Errorf("%+v: %v", rule, err)
		}
	}
}

func TestSettingThatNeverAppliesIsNamed(t *testing.T) {
	book := newBook(t, "", "", 0,
		Rule{Match: "sw.js", Headers: headers{CacheHeader: "no-cache", "content-language": "de"}, Compress: "none"},
		Rule{Match: "same.js", Headers: headers{CacheHeader: "immutable"}},
		Rule{Match: "lib/", Headers: headers{CacheHeader: "for lib/a.css"}},
		Rule{Match: "unused.js", Headers: headers{CacheHeader: "no-store"}},
		Rule{Match: "*.js", Headers: headers{"Cache-Control": "immutable"}, Compress: "gzip"})
	for _, key := range []string{"lib/a.css", "lib/a.js", "same.js", "sw.js"} {
		book.For(key)
	}
	if got, want := book.Overruled(), []Overruled{{"sw.js", CacheHeader, "*.js"}, {"sw.js", "compress", "*.js"}}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

// Eleven rules can match in more ways than the book remembers.
func TestForgottenRecipesAreMadeAgain(t *testing.T) {
	const letters = "abcdefghijk"
	var rules []Rule
	for _, letter := range strings.Split(letters, "") {
		rules = append(rules, Rule{Match: "*" + letter + "*", Headers: headers{letter: "set"}})
	}
	book := newBook(t, "", "", 0, rules...)
	for subset := range 2 << len(letters) {
		key, want := "-", headers{}
		for i, letter := range strings.Split(letters, "") {
			if subset>>i&1 == 1 {
				key, want[letter] = key+letter, "set"
			}
		}
		if got := book.For(key).Headers; !maps.Equal(got, want) || len(book.recipes) > maxRecipes {
			t.Fatalf("%s has %v, among %d recipes", key, got, len(book.recipes))
		}
	}
}
