package integration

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

func TestSiteWorkflowPassesActionlint(t *testing.T) {
	expect(t, 0, command(nil, tool(t, "actionlint"), "-shellcheck", tool(t, "shellcheck"), deployPath("site", "github-workflow.yml")))
}

func TestSiteUnitsPassSystemd(t *testing.T) {
	// A setting that it does not know is only a warning.
	units := []string{"verify", deployPath("site", "micebatch-site.service"), deployPath("site", "micebatch-site.timer")}
	if got := expect(t, 0, command(nil, tool(t, "systemd-analyze"), units...)); strings.Contains(got.stdout+got.stderr, "micebatch-site") {
		t.Errorf("%+v", got)
	}
}

// fakeAWS notes its calls, and keeps the batch that it was sent.
const fakeAWS = `echo "$2" >>calls
[ "$2" != "$FAIL" ] || exit 254
[ "$2" = wait ] || { cp invalidation.json sent.json && echo I123; }
[ "$2" != wait ] || sleep "${PURGE_TAKES:-0}"
`

// fakeMicebatch lists CHANGES. The command FAIL ends with CODE, TIMES times.
const fakeMicebatch = `echo "$1" >>calls
[ "$1" != encode ] || printf %s "$CHANGES" >changes.jsonl
[ "$1" != "$FAIL" ] || [ "$(grep -c "$1" calls)" -gt "${TIMES:-9}" ] || exit "$CODE"
`

// A nightlyJob runs deploy/site/nightly.sh in one folder, night after night.
type nightlyJob struct {
	folder string
	env    []string
}

func newNightlyJob(t *testing.T, fakes testkit.Tree) nightlyJob {
	tool(t, "jq")
	return nightlyJob{t.TempDir(), []string{fakePrograms(t, fakes), "SITE=" + t.TempDir(),
		"DESTINATION=s3://cdn/site", "DISTRIBUTION_ID=E1", "SITE_URL=http://127.0.0.1"}}
}

// run returns the steps that the fakes saw, and the paths that were purged.
func (j nightlyJob) run(t *testing.T, code int, env ...string) (calls string, purged []string) {
	t.Helper()
	cmd := command(slices.Concat(j.env, env), "bash", deployPath("site", "nightly.sh"))
	cmd.Dir = j.folder
	expect(t, code, cmd)
	files := testkit.ReadTree(t, j.folder)
	var batch struct {
		Paths struct {
			Quantity int
			Items    []string
		}
		CallerReference string
	}
	if sent, found := files["sent.json"]; found {
		if infallible(0, json.Unmarshal([]byte(sent), &batch)); batch.Paths.Quantity != len(batch.Paths.Items) || batch.CallerReference == "" {
			t.Errorf("CloudFront would refuse %s", sent)
		}
	}
	os.Remove(filepath.Join(j.folder, "calls"))
	os.Remove(filepath.Join(j.folder, "sent.json"))
	return strings.Join(strings.Fields(files["calls"]), " "), batch.Paths.Items
}

func changed(keys ...string) string {
	list := "CHANGES="
	for _, key := range keys {
		list += fmt.Sprintf(`{"key":%s,"action":"changed"}`+"\n", infallible(json.Marshal(key)))
	}
	return list
}

var bothFakes = testkit.Tree{"aws": fakeAWS, "micebatch": fakeMicebatch}

func TestNightlyPurgesTheRightPaths(t *testing.T) {
	var many []string
	for i := range 1001 {
		many = append(many, fmt.Sprint(i))
	}
	job := newNightlyJob(t, bothFakes)
	for _, c := range []struct {
		env  []string
		want string
	}{
		{[]string{changed()}, ""},
		{[]string{changed("index.html", "a b/index.html", "myindex.html")}, "/ /a%20b/ /a%20b/index.html /index.html /myindex.html"},
		{[]string{changed("café?#%[\"\\\n😀")}, "/caf%C3%A9%3F%23%25%5B%22%5C%0A%F0%9F%98%80"},
		{[]string{changed("logo@2x.png", "$HOME")}, "/$HOME /%24HOME /logo%402x.png /logo@2x.png"},
		{[]string{changed("index.html"), "SITE_URL=http://127.0.0.1/v2?token=1"}, "/v2/ /v2/index.html"},
		{[]string{changed("a", "~b")}, "/*"},
		{[]string{changed(strings.Repeat("é", 700))}, "/*"},
		{[]string{changed(many...), "SITE_URL=http://127.0.0.1/v2/"}, "/v2/*"},
		{[]string{changed(), "PURGE_ALL=true"}, "/*"},
	} {
		calls, purged := job.run(t, 0, c.env...)
		if got := strings.Join(purged, " "); got != c.want || (calls == "encode verify") != (c.want == "") {
			t.Errorf("%.99q: %s purged %s, want %s", c.env, calls, got, c.want)
		}
	}
}

func TestNightlyStopsAtAFailureAndRetriesACrash(t *testing.T) {
	for _, c := range []struct {
		env         string
		code        int
		calls, next string // next is what the following night purges
	}{
		{"FAIL=encode CODE=1", 1, "encode", "/a /b"},
		{"FAIL=encode CODE=134", 134, "encode encode encode", "/a /b"},
		{"FAIL=encode CODE=134 TIMES=1", 0, "encode encode create-invalidation wait verify", "/b"},
		{"FAIL=create-invalidation", 254, "encode create-invalidation", "/a /b"},
		{"FAIL=wait", 254, "encode create-invalidation wait", "/a /b"},
		{"FAIL=verify CODE=1", 1, "encode create-invalidation wait verify", "/b"},
		{"FAIL=verify CODE=137 TIMES=1", 0, "encode create-invalidation wait verify verify", "/b"},
		{"SITE_URL=", 1, "", "/b"},
		{"SITE_URL=www.example.com", 2, "", "/b"},
		{"PURGE_ALL=yes", 2, "", "/b"},
		{"SITE=.", 2, "", "/b"},
	} {
		job := newNightlyJob(t, bothFakes)
		calls, _ := job.run(t, c.code, append(strings.Fields(c.env), changed("a"))...)
		if _, purged := job.run(t, 0, changed("b")); calls != c.calls || strings.Join(purged, " ") != c.next {
			t.Errorf("%s: ran %q, and the next night purged %s", c.env, calls, purged)
		}
	}
}

// Only aws is a fake here. The CDN's part is played by serve.
func TestNightlyPublishesASite(t *testing.T) {
	s3, site, job := startGateway(t, "http", "cdn"), t.TempDir(), newNightlyJob(t, testkit.Tree{"aws": fakeAWS})
	micebatch(t, s3.env, "encode", testkit.Tree{"a.css": "first"}.Write(t, site), "s3://cdn/site")
	url, _ := startServe(t, s3.env, "s3://cdn/site", "--poll=100ms")
	job.env = slices.Concat(job.env, s3.env, []string{"SITE=" + site, "SITE_URL=" + url})
	night := func(want string) {
		t.Helper()
		if _, purged := job.run(t, 0, "PURGE_TAKES=1"); strings.Join(purged, " ") != want {
			t.Errorf("purged %s, want %s", purged, want)
		}
	}
	page := strings.Repeat("<p>text</p>", 500)
	testkit.Tree{"a.css": "second", "a b/index.html": page, "old.js": "old", ".env": "secret"}.Write(t, site)
	night("/a%20b/ /a%20b/index.html /a.css /old.js")
	night("")
	infallible(0, os.Remove(filepath.Join(site, "old.js")))
	night("/old.js")
	stored := testkit.ReadTree(t, filepath.Join(s3.folder, "cdn", "site"))
	if size := len(stored["a b/index.html"]); size == 0 || size > len(page)/2 || stored[".env"]+stored["old.js"] != "" {
		t.Errorf("the bucket holds %q", stored)
	}
}
