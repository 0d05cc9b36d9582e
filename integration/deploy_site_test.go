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
	units := []string{"verify", deployPath("site", "micebatch-site.service"), deployPath("site", "micebatch-site.timer"), deployPath("site", "micebatch-serve.service")}
	if got := expect(t, 0, command(nil, tool(t, "systemd-analyze"), units...)); strings.Contains(got.stdout+got.stderr, "micebatch-s") {
		t.Errorf("%+v", got)
	}
}

// fakeAWS notes its calls, and keeps the batch that it was sent.
const fakeAWS = `echo "$2" >>calls
[ "$2" != "$FAIL" ] || exit 254
[ "$2" = wait ] || { cp invalidation.json sent.json && echo I123; }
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
		"DESTINATION=s3://cdn/site", "DISTRIBUTION_ID=E1", "SITE_URL=http://127.0.0.1", "SERVE_DELAY=0"}}
}

// run returns the steps that the fakes saw, and the paths that were purged, each of which
// must have been purged with ?mice too.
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
	for _, path := range batch.Paths.Items {
		if !strings.HasSuffix(path, "?mice") {
			purged = append(purged, path)
			if !strings.HasSuffix(path, "*") && !slices.Contains(batch.Paths.Items, path+"?mice") {
				t.Errorf("%s is not purged for scripts", path)
			}
		}
	}
	return strings.Join(strings.Fields(files["calls"]), " "), purged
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
	for i := range 501 {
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
		{[]string{changed(many[:500]...)}, "/" + strings.Join(slices.Sorted(slices.Values(many[:500])), " /")},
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
		{"FAIL=encode CODE=1", 1, "encode create-invalidation wait", "/b"},
		{"FAIL=encode CODE=3 CHANGES= PURGE_ALL=true", 3, "encode", "/b"},
		{"FAIL=verify CODE=1 COPIES=s3://cdn/copies", 1, "encode create-invalidation wait verify", "/b"},
		{"FAIL=encode CODE=134", 134, "encode encode encode create-invalidation wait", "/b"},
		{"FAIL=encode CODE=134 TIMES=1", 0, "encode encode create-invalidation wait verify", "/b"},
		{"FAIL=create-invalidation", 254, "encode create-invalidation", "/a /b"},
		{"FAIL=wait", 254, "encode create-invalidation wait", "/a /b"},
		{"FAIL=verify CODE=1", 1, "encode create-invalidation wait verify", "/b"},
		{"FAIL=verify CODE=137 TIMES=1", 0, "encode create-invalidation wait verify verify", "/b"},
		{"SITE_URL=", 1, "", "/b"},
		{"SITE_URL=www.example.com", 2, "", "/b"},
		{"PURGE_ALL=yes", 2, "", "/b"},
		{"SERVE_DELAY=5s", 2, "", "/b"},
		{"SITE=", 1, "", "/b"},
		{"SITE=.", 2, "", "/b"},
	} {
		job := newNightlyJob(t, bothFakes)
		calls, _ := job.run(t, c.code, append([]string{changed("a")}, strings.Fields(c.env)...)...)
		if _, purged := job.run(t, 0, changed("b")); calls != c.calls || strings.Join(purged, " ") != c.next {
			t.Errorf("%s: ran %q, and the next night purged %s", c.env, calls, purged)
		}
	}
}
