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

func TestNoEstimateUntilItCanBeTrusted(t *testing.T) {
	for _, c := range []struct {
		name    string
		state   tally
		elapsed time.Duration
		want    string
	}{
		{"the listing goes on", tally{bytes: 500, totalBytes: 1000, objects: 500, totalObjects: 1000}, time.Minute, ""},
		{"just started", tally{bytes: 1, totalBytes: 1000, objects: 1, totalObjects: 1000, listed: true}, 3 * time.Second, ""},
		{"small objects came first", tally{bytes: 10, totalBytes: 1000, objects: 900, totalObjects: 1000, listed: true}, time.Minute, ""},
		{"steady", tally{bytes: 125, totalBytes: 1000, objects: 100, totalObjects: 1000, listed: true}, time.Minute, "7m0s left"},
		{"one large object", tally{bytes: 125, totalBytes: 1000, totalObjects: 1, listed: true}, time.Minute, "7m0s left"},
	} {
		if got := c.state.timeLeft(c.elapsed); got != c.want {
			t.Errorf("%s: got %q", c.name, got)
		}
	}
}
