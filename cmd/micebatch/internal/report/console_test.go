package report

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
)

func TestKeysStayText(t *testing.T) {
	const key = "a\n\x1b[2J\u009b\u202e<é>"
	if got, want := Printable(key+"\xff"), `a\n\x1b[2J\u009b\u202e<é>\xff`; got != want {
		t.Errorf("got %s; want %s", got, want)
	}
	var back string
	if text := toJSON(key); json.Unmarshal([]byte(text), &back) != nil || back != key || Printable(text) != text {
		t.Errorf("%s came back as %q", text, back)
	}
}

func TestProgressFitsAnyWidth(t *testing.T) {
	state := tally{bytes: 1 << 30, totalBytes: 4 << 30, objects: 1000, totalObjects: 15000, listed: true}
	for width := range 200 {
		if line := state.line(2*time.Second, width); len(line) >= max(width, 1) || width > 20 && !strings.Contains(line, "6s left") {
			t.Errorf("width %d: %q", width, line)
		}
	}
	const want = "[==        ]  25%  1.0 GiB of 4.0 GiB  1000 of 15000 objects  512.0 MiB/s  6s left"
	if got := state.line(2*time.Second, 85); got != want {
		t.Errorf("got %q", got)
	}
}
