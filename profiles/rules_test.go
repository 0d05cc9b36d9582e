package profiles

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

const sampleRules = `quiet = true

[[rule]]
match = "assets/**"
Cache_Control = " max-age=60 "
compress = false
metadata = { Team = "web", x-amz-meta-build = 7 }

[[rule]] # packed by the build
match = '*.gz'
content-encoding = "gzip"
content-type = ""
[rule.metadata]
packed = true
`

func TestRulesInEverySavedForm(t *testing.T) {
	want := []Rule{
		{"assets/**", map[string]string{"cache-control": "max-age=60", "x-amz-meta-team": "web", "x-amz-meta-build": "7"}, "none"},
		{"*.gz", map[string]string{"content-encoding": "gzip", "content-type": "", "x-amz-meta-packed": "true"}, ""},
	}
	for name, data := range testkit.SavedForms(sampleRules) {
		if profile, err := Load(save(t, string(data)), known); err != nil || !reflect.DeepEqual(profile.Rules, want) || len(profile.Settings) != 1 {
			t.Errorf("%s: %+v, %v", name, profile, err)
		}
	}
}

func TestBadRuleIsRefusedWithItsLine(t *testing.T) {
	const before, match = "[[rule]]\nmatch = 'fine'\ncompress = 'br'\n\n[[rule]]\n", "match = 'a'\n"
	for text, want := range map[string]string{
		"compress = 'br'":                    "line 5: the rule has no match",
		match:                                "line 5: the rule sets nothing",
		"match = '[a'":                       `line 6: "[a" is not a pattern`,
		"match = ['a', 'b']":                 "line 6: match must be one text",
		match + "cache-contrl = 'x'":         `line 7: a rule has no key "cache-contrl"; did you mean "cache-control"?`,
		match + "workers = 2":                "line 7: a rule has no key \"workers\". Settings for the whole run go above",
		match + "compress = 'brotli'":        "line 7: compress is \"brotli\"; choose",
		match + "content-type = 'html'":      "line 7: content-type is",
		match + `cache-control = "a\r\nb"`:   "line 7: cache-control goes into a header",
		match + "metadata = 'a=b'":           "line 7: metadata must be a table",
		match + "metadata.digest = 'x'":      "line 7: \"digest\" cannot name metadata",
		match + "[rule.metadata]\n'a b' = 1": "line 7: \"a b\" cannot name metadata",
		match + "[rule.headers]\nvary = 'x'": "line 7: a rule has no key \"headers\"",

		match + "metadata = { a = 1, A = 2 }":                         "line 7: the metadata \"a\" is set twice",
		match + "content-encoding = 'mi-sha256-03'":                   "line 7: content-encoding is",
		match + "content-encoding = 'gzip'\ncompress = 'br'":          "line 5: the rule has both",
		match + "cache-control = 'a'\ncache_control = 'b'":            "line 8: cache-control is set twice",
		match + "cache-control = '" + strings.Repeat("a", 1025) + "'": "limited to 1024 bytes",
	} {
		if _, err := Load(save(t, before+text), known); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
	if _, err := Load(save(t, "[rule]\nmatch = 'a'"), known); err == nil || !strings.Contains(err.Error(), "[[rule]]") {
		t.Errorf("single brackets: %v", err)
	}
}

func TestLimits(t *testing.T) {
	const rule = "[[rule]]\nmatch = 'a'\ncompress = 'br'\n"
	if profile, err := Load(save(t, strings.Repeat(rule, 1000)), known); err != nil || len(profile.Rules) != 1000 {
		t.Errorf("%d rules, error %v", len(profile.Rules), err)
	}
	var keys []string
	for i := range 10_001 {
		keys = append(keys, fmt.Sprintf("k%d=1", i))
	}
	for text, want := range map[string]string{
		strings.Repeat(rule, 1001):              "the limit is 1000",
		strings.Join(keys, "\n"):                "limit of 10000",
		"a = {" + strings.Join(keys, ",") + "}": "limit of 10000",
		strings.Repeat("a.", 10_001) + "a = 1":  "limit of 10000",
	} {
		if _, err := Load(save(t, text), known); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %.200v, want %q", text, err, want)
		}
	}
}
