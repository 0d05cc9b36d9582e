package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

type jsonReport struct {
	Warnings []string
	Failures []struct{ Key, Error string }
}

func runForReport(t *testing.T, folder, args string) (report jsonReport) {
	stdout, _ := runJSON(t, folder, args)
	if err := json.Unmarshal(stdout, &report); err != nil {
		t.Fatal(err)
	}
	return report
}

func TestWarningsPastTheLimitAreCounted(t *testing.T) {
	folder := testkit.Tree{"site/a": "text"}.Write(t, t.TempDir())
	for count, last := range map[int]string{1000: "'none999' matches no key", 1001: "and 1 more"} {
		args := "digest site"
		for i := range count {
			args += fmt.Sprint(" --exclude=none", i)
		}
		if got := runForReport(t, folder, args).Warnings; len(got) != count || !strings.HasSuffix(got[count-1], last) {
			t.Errorf("%d warnings became %d, which end with %q", count, len(got), got[max(0, len(got)-1):])
		}
	}
}

// With 3000 keys, the failures go through a temporary file.
func TestEveryFailureIsListed(t *testing.T) {
	for count, last := range map[int]string{20: "line 1: there is no key", 21: "has 1 more keys", 3000: "has 2980 more keys"} {
		var keys []string
		for i := count; i > 0; i-- {
			keys = append(keys, fmt.Sprintf("%05d%s", i, strings.Repeat("/"+strings.Repeat("k", 199), 15)))
		}
		folder := testkit.Tree{"site/a": "text", "list": strings.Join(keys, "\n")}.Write(t, t.TempDir())
		report := runForReport(t, folder, "digest site --files-from list --failed-keys failed")
		slices.Reverse(keys)
		var failed []string
		size := 0
		for _, failure := range report.Failures {
			failed, size = append(failed, failure.Key), size+len(failure.Key)+len(failure.Error)
		}
		listed, err := os.ReadFile(filepath.Join(folder, "failed"))
		if err != nil || !slices.Equal(failed, keys) || !slices.Equal(strings.Fields(string(listed)), keys) || count > 21 && size < 8<<20 {
			t.Errorf("%d keys gave %d failures in %d bytes, error %v", count, len(failed), size, err)
		}
		if named := min(count, 21); len(report.Warnings) != named || !strings.Contains(report.Warnings[named-1], last) {
			t.Errorf("%d keys gave the warnings %.80q", count, report.Warnings)
		}
	}
}
