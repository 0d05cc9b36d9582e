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

func TestLimits(t *testing.T) {
	for _, pair := range [][2]string{
		{strings.Repeat("a", 4096), strings.Repeat("a", 4097)},
		{strings.Repeat("{,}", 12), strings.Repeat("{,}", 13)},
		{strings.Repeat("{a,{b,c,d}}", 6), strings.Repeat("{a,{b,c,d}}", 7)},
		{strings.Repeat(`\{,\}[{,}]`, 40), strings.Repeat(`[\]]{,}`, 40)},
		{strings.Repeat(`{[\]}],}`, 12), strings.Repeat(`{[\]}],}`, 13)},
		{strings.Repeat("**/a/", 8), strings.Repeat("**/a/", 9)},
	} {
		if _, err := Compile(pair[0]); err != nil {
			t.Errorf("%.40s: %v", pair[0], err)
		}
		if _, err := Compile(pair[1]); err == nil || !strings.Contains(err.Error(), "limit") {
			t.Errorf("%.40s: %v", pair[1], err)
		}
	}
	if _, err := Compile(slices.Repeat([]string{"a"}, 100_001)...); err == nil {
		t.Error("too many patterns were accepted")
	}
}

func TestUnusedPatterns(t *testing.T) {
	f, _ := New([]string{"*.js", "app.*", "*.map", "*.htm"}, []string{"*.map", "app.js.*", "./drafts/"})
	for _, key := range []string{"app.js", "app.js.map", "index.html"} {
		f.Match(key)
	}
	if got := append(f.Include.Unused(), f.Exclude.Unused()...); !slices.Equal(got, []string{"*.map", "*.htm", "./drafts/"}) {
		t.Error(got)
	}
}
