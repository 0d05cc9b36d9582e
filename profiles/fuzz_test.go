package profiles

import (
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// written returns rules as a profile that has nothing else.
func written(rules []Rule) string {
	quote := func(text string) string {
		var quoted strings.Builder
		for _, char := range text {
			fmt.Fprintf(&quoted, `\U%08x`, char)
		}
		return `"` + quoted.String() + `"`
	}
	var text strings.Builder
	for _, rule := range rules {
		fmt.Fprintf(&text, "[[rule]]\nmatch = %s\n", quote(rule.Match))
		if rule.Compress != "" {
			fmt.Fprintf(&text, "compress = %s\n", quote(rule.Compress))
		}
		for name, value := range rule.Headers {
			if strings.HasPrefix(name, metadataPrefix) {
				name = "metadata." + quote(name)
			}
			fmt.Fprintf(&text, "%s = %s\n", name, quote(value))
		}
	}
	return text.String()
}

var (
	namedLine  = regexp.MustCompile(`^line (\d+)`)
	headerLine = regexp.MustCompile(`^[a-z0-9._-]+: [ -~]*$`)
)

// A refusal names a line that exists. Accepted rules are safe in a header, and mean
// the same when they are written out again.
func FuzzRules(f *testing.F) {
	f.Add(sampleRules)
	f.Add("rule = [{match = 'a', compress = 'br'},\n{match = 'b', metadata.a = 1}]")
	f.Add("[[rule]]\nmatch = 'a'\n[[rule.metadata]]\n[other]\n[rule.metadata.a]\nb = 1")
	f.Fuzz(func(t *testing.T, text string) {
		profile, err := parse(text, known)
		if err != nil {
			if named := namedLine.FindStringSubmatch(err.Error()); named != nil {
				if line, _ := strconv.Atoi(named[1]); line < 1 || line > strings.Count(text, "\n")+1 {
					t.Errorf("there is no such line: %v", err)
				}
			}
			return
		}
		for _, rule := range profile.Rules {
			for name, value := range rule.Headers {
				if !headerLine.MatchString(name+": "+value) || name == metadataPrefix+"digest" {
					t.Errorf("it sets %q to %q", name, value)
				}
			}
		}
		if again, err := parse(written(profile.Rules), known); err != nil || !reflect.DeepEqual(again.Rules, profile.Rules) {
			t.Errorf("%q came back as %q, error %v", profile.Rules, again.Rules, err)
		}
	})
}
