package sxg

import (
	"reflect"
	"slices"
	"strings"
	"testing"
)

// directiveNames cuts a Cache-Control at the commas that stand outside quotes.
func directiveNames(control string) (names []string) {
	start, quoted, escaped := 0, false, false
	for i, c := range []byte(control + ",") {
		switch {
		case escaped:
			escaped = false
		case quoted && c == '\\':
			escaped = true
		case c == '"':
			quoted = !quoted
		case c == ',' && !quoted:
			name, _, _ := strings.Cut(control[start:i], "=")
			names, start = append(names, strings.ToLower(strings.TrimSpace(name))), i+1
		}
	}
	return names
}

func FuzzCacheControl(f *testing.F) {
	for _, seed := range []string{"max-age=60, public", `a="b, \"private", No-Store`, `no-cache="x, y",,private="z"`, `a="private"`, "a=, private"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, control string) {
		err, names := checkCacheable(map[string]string{"cache-control": control}), directiveNames(control)
		forbids := slices.Contains(names, "private") || slices.Contains(names, "no-store")
		if forbids && err == nil || !forbids && err != nil && strings.HasPrefix(err.Error(), "the Cache-Control says") {
			t.Fatalf("got %v for the directives %q", err, names)
		}
	})
}

func FuzzSignature(f *testing.F) {
	sound := Signature{CertURL: `https://a/"\`, ValidityURL: "https://a/b", Value: []byte{1, 2}}
	f.Add(strings.ReplaceAll(sound.encode(), "=-", "=") + "; more=?1;bare ")
	f.Fuzz(func(t *testing.T, text string) {
		signature, err := parseSignature(text)
		if err != nil {
			return
		}
		if again, err := parseSignature(signature.encode()); err != nil || !reflect.DeepEqual(again, signature) {
			t.Fatalf("%+v came back as %+v, %v", signature, again, err)
		}
	})
}
