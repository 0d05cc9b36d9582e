package profiles

import (
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

var known = strings.Fields(`concurrency delete draft exclude exclude-litter html-last include max-delete max-record-size memory
	no-sync part-size quiet record-size retries run-id sample stall-timeout workers`)

func save(t *testing.T, content string) string {
	return filepath.Join(testkit.Tree{"mine.toml": content}.Write(t, t.TempDir()), "mine.toml")
}

func TestBuiltIns(t *testing.T) {
	if got := Names(); !slices.Equal(got, []string{"browser", "bulk", "nightly", "site"}) {
		t.Fatal(got)
	}
	for _, name := range Names() {
		profile, err := Load(name, known)
		if err != nil || profile.Summary == "" || len(profile.Settings) == 0 {
			t.Errorf("%s: %+v, %v", name, profile, err)
		}
		for _, risky := range []string{"delete", "no-sync"} {
			if _, ok := profile.Settings[risky]; ok {
				t.Errorf("%s sets %s", name, risky)
			}
		}
	}
}

const sample = `# Mine.
record_size = "16KiB"
workers = 1_000
quiet = true
sample = 0.5
run-id = 2026-01-31
include = []
exclude = ["é/**", 'a\b', "{x,y}"]
`

func TestSavedForms(t *testing.T) {
	want := map[string][]string{
		"record-size": {"16KiB"}, "workers": {"1000"}, "quiet": {"true"}, "sample": {"0.5"},
		"run-id": {"2026-01-31"}, "include": {}, "exclude": {"é/**", `a\b`, "{x,y}"},
	}
	for name, data := range testkit.SavedForms(sample) {
		profile, err := Load(save(t, string(data)), known)
		if err != nil || !reflect.DeepEqual(profile.Settings, want) || profile.Summary != "Mine." {
			t.Errorf("%s: %+v, %v", name, profile, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for name, want := range map[string]string{
		"nighty":                             `did you mean "nightly"? ` + awsHint,
		"Bulk.toml":                          `did you mean "bulk"?`,
		"production":                         "(browser, bulk, nightly, site). " + awsHint,
		save(t, "recordsize = 1"):            `unknown key "recordsize"; did you mean "record-size"?`,
		save(t, "--workers = 1"):             `did you mean "workers"?`,
		save(t, "wrokers = 1"):               `did you mean "workers"?`,
		save(t, "stall = 1"):                 `did you mean "stall-timeout"?`,
		save(t, "output = 'json'"):           `unknown key "output". Keys are flags' names. ` + awsHint,
		save(t, "[default]\nworkers = 1"):    `"default" is a section`,
		save(t, "run-id = 1\nrun_id = 2"):    "set twice",
		save(t, "draft = 1\ndraft = 2"):      "draft is already defined",
		save(t, "\nmemory = 1GiB"):           "line 2, column",
		save(t, "exclude = [['a']]"):         "exclude: the value must be",
		save(t, "# caf\xe9"):                 "line 1 is not UTF-8",
		save(t, "workers =\u00a01"):          "line 1 has a no-break space",
		save(t, strings.Repeat("#", 2<<20)):  "limit of 1024 KiB",
		save(t, "aws_secret = hunter2value"): awsHint,
	} {
		_, err := Load(name, known)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDeepNestingIsRefused(t *testing.T) {
	if _, err := Load(save(t, "exclude = "+strings.Repeat("[", maxFileSize-10)), known); err == nil {
		t.Error("accepted")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add("[a.b]\nc = {d = 1979-05-27T07:32:00Z}")
	f.Fuzz(func(t *testing.T, text string) {
		settings, err := parse(text, known)
		for flag := range settings.Settings {
			if err != nil || !slices.Contains(known, flag) {
				t.Fatalf("got %q, %v", settings, err)
			}
		}
	})
}
