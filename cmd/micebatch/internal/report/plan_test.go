package report

import (
	"strings"
	"testing"
)

func TestAPlansProgressFitsEveryWidth(t *testing.T) {
	var progress stageProgress
	for _, total := range []int64{0, 200} {
		progress.set("listing SRC", 100, total)
		for width := 1; width < 100; width++ {
			if line := progress.line(width); len(line) >= width {
				t.Errorf("%q does not fit in %d columns", line, width)
			}
		}
	}
	if got, want := progress.line(80), "["+strings.Repeat("=", 10)+strings.Repeat(" ", 10)+"] listing SRC: 100 of 200 objects"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
