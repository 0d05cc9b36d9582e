package glob

import (
	"slices"
	"strings"
	"testing"
)

func TestPatterns(t *testing.T) {
	keys := []string{"a.css", "css/a.css", "css/deep/b.css", "img", "x/img/c.png"}
	for pattern, want := range map[string]string{
		"*.css":       "a.css css/a.css css/deep/b.css",
		"**/*.css":    "a.css css/a.css css/deep/b.css",
		"/*.css":      "a.css",
		"./a.css":     "a.css",
		"css/*.css":   "css/a.css",
		"css":         "css/a.css css/deep/b.css",
		"css/**":      "css/a.css css/deep/b.css",
		"img":         "img x/img/c.png",
		"img/":        "x/img/c.png",
		"img/**":      "",
		"**/img/**":   "x/img/c.png",
		"{b,c}.*":     "css/deep/b.css x/img/c.png",
		"**":          strings.Join(keys, " "),
		"/**":         strings.Join(keys, " "),
		"**/**":       strings.Join(keys, " "),
		"css/deep/**": "css/deep/b.css",
	} {
		include, err := New([]string{pattern}, nil)
		if err != nil {
			t.Fatal(err)
		}
		exclude, _ := New(nil, []string{pattern})
		for _, key := range keys {
			if matches := slices.Contains(strings.Fields(want), key); include.Match(key) != matches || exclude.Match(key) == matches {
				t.Errorf("%s on %s: want %v", pattern, key, matches)
			}
		}
	}
}

func TestExcludeWinsAndPrunes(t *testing.T) {
	f, _ := New([]string{"*.js"}, []string{"node_modules/"})
	if f.Match("a/node_modules/b.js") || !f.Match("a/b.js") || !f.Excludes("a/node_modules") || f.Excludes("a") {
		t.Errorf("%+v", f)
	}
	for _, bad := range []string{"", "/", "[a", "{a"} {
		if _, err := New(nil, []string{bad}); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
