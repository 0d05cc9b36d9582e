package cdncheck_test

import (
	"bytes"
	"compress/gzip"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cdncheck"
)

const fromBrowser = "gzip, deflate, br, zstd"

func zipped(text string, level int) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, level)
	_, _ = w.Write([]byte(text)) // a Buffer cannot fail
	w.Close()
	return out.String()
}

func plain(body string, codings ...string) answer {
	return answer{header: http.Header{"Content-Encoding": codings}, status: http.StatusOK, body: []byte(body)}
}

func TestWhatBrowsersGet(t *testing.T) {
	_, stale := publish("an earlier version", "03")
	for _, inner := range []string{"", "gzip"} {
		entry, right := publish(watermelon, "03")
		if inner != "" {
			entry, right = publish(zipped(watermelon, 9), "03")
			entry.Encoding = "gzip, mi-sha256-03"
			right.header.Set("Content-Encoding", entry.Encoding)
		}
		refusal := answer{status: http.StatusNotAcceptable}
		for i, c := range []struct {
			browser, both answer // both is for one that also knows MICE
			want          string
		}{
			{browser: answer{header: right.header, status: http.StatusOK, body: right.body}, want: "came in MICE"},
			{browser: plain(watermelon)},
			{browser: plain(zipped(watermelon, 0), "gzip")},
			{browser: refusal, both: right},
			{browser: plain(zipped("an earlier version", 9), "gzip"), want: "gzip_static"},
			{browser: plain(zipped(watermelon+"!", 9), "gzip"), want: "wrong body"},
			{browser: plain(zipped(watermelon, 9)), want: "wrong body"},
			{browser: plain(watermelon, "gzip"), want: "not in its Content-Encoding"},
			{browser: plain(string(right.body)), want: "wrong body"},
			{browser: *stale.original, want: "an old copy"},
			{browser: refusal, both: plain(zipped("old", 9), "gzip", "mi-sha256-03"), want: "gzip_static"},
			{browser: refusal, both: answer{status: http.StatusForbidden}, want: "403"},
		} {
			err := check(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Query().Has("mice") {
					right.ServeHTTP(w, r)
					return
				}
				map[string]answer{entry.Encoding: right, fromBrowser: c.browser, fromBrowser + ", " + entry.Encoding: c.both}[r.Header.Get("Accept-Encoding")].ServeHTTP(w, r)
			}), "", entry, patient)
			if (err == nil) != (c.want == "") || err != nil && (!strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "browser")) {
				t.Errorf("%q, case %d: got %v; want %q", inner, i, err, c.want)
			}
		}
	}
}

func TestHeadersThatDifferAreWarnedOf(t *testing.T) {
	entry, a := publish(watermelon, "03")
	a.header.Set("Content-Type", `Text/HTML;charset="UTF-8"`)
	a.header.Set("Cache-Control", "public,max-age=60")
	a.original.header["Content-Type"], a.original.header["Cache-Control"] = a.header["Content-Type"], a.header["Cache-Control"]
	server := httptest.NewServer(a)
	defer server.Close()
	checker, _ := cdncheck.New(server.URL, patient)
	const html = "text/html; charset=utf-8"
	for key, c := range map[string][3]string{
		"same": {html, "cache-control", "max-age=60, public"}, "silent": {html, "x-amz-meta-owner", "web"},
		"b": {"text/css", "cache-control", "no-cache"}, "c": {"text/html", "content-language", "de"},
	} {
		entry.Key, entry.ContentType, entry.Headers = key, c[0], map[string]string{c[1]: c[2]}
		if err := checker.Check(t.Context(), entry); err != nil {
			t.Fatal(err)
		}
	}
	if got := checker.Warnings(); !slices.Equal(got, []string{
		`Cache-Control differs for "b": it is "public,max-age=60", and the manifest has "no-cache"`,
		`Content-Language differs for "c": it is missing, and the manifest has "de"`,
		`Content-Type differs for "b" and 1 more: it is "Text/HTML;charset=\"UTF-8\"", and the manifest has "text/css"`,
	}) {
		t.Errorf("got %q", got)
	}
}
