package cdncheck_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cdncheck"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// An answer is what a CDN sends. A test spoils one part of the right one.
type answer struct {
	header http.Header
	status int
	body   []byte
	stall  bool
	// original is for browsers. Without it, everyone gets this answer.
	original *answer
}

func publish(payload, draft string) (manifest.Entry, answer) {
	body, proof := naive.Encode([]byte(payload), 16, draft)
	entry := manifest.Entry{Key: "a", Size: int64(len(payload)), EncodedSize: int64(len(body)), RecordSize: 16, Encoding: "gzip, mi-sha256", Digest: naive.Header(proof, 16, draft)}
	name := "Mi"
	if draft == "03" {
		name, entry.Encoding = "Digest", "mi-sha256-03"
	}
	original := plain(payload)
	if draft != "03" {
		original = plain(payload, "gzip")
	}
	return entry, answer{header: http.Header{name: {entry.Digest}, "Content-Encoding": {entry.Encoding}}, status: http.StatusOK, body: body, original: &original}
}

func isBrowser(r *http.Request) bool {
	return r.Header.Get("Accept-Encoding") == fromBrowser && !r.URL.Query().Has("mice")
}

func (a answer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if a.original != nil && isBrowser(r) {
		a = *a.original
	}
	for name, values := range a.header {
		w.Header()[name] = values
	}
	w.WriteHeader(a.status)
	_, _ = w.Write(a.body) // the client may have left
	if a.stall {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}
}

func check(t *testing.T, handler http.Handler, path string, entry manifest.Entry, options cdncheck.Options) error {
	server := httptest.NewServer(handler)
	defer server.Close()
	checker, err := cdncheck.New(server.URL+path, options)
	if err != nil {
		t.Fatal(err)
	}
	return checker.Check(t.Context(), entry)
}

var patient = cdncheck.Options{Web: webclient.Config{StallTimeout: time.Minute}}

const watermelon = "When I grow up, I want to be a watermelon"

func TestRightAnswerPassesAndAnyChangedByteFails(t *testing.T) {
	for _, draft := range naive.Drafts {
		for _, payload := range []string{"", "x", watermelon[:17]} {
			entry, right := publish(payload, draft)
			if err := check(t, right, "", entry, patient); err != nil {
				t.Errorf("draft %s, %q: %v", draft, payload, err)
			}
			for at := range right.body {
				wrong := right
				wrong.body = slices.Clone(right.body)
				wrong.body[at] ^= 1
				if err := check(t, wrong, "", entry, patient); err == nil || !strings.HasPrefix(err.Error(), "wrong body") {
					t.Errorf("draft %s, %q, byte %d: %v", draft, payload, at, err)
				}
			}
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	_, old := publish("an earlier version", "03")
	for _, c := range []struct {
		spoil func(*answer)
		want  []string
		tries int64
	}{
		{func(a *answer) { a.header.Del("Digest") }, []string{"missing Digest header", "the body is right"}, 1},
		{func(a *answer) { a.header.Set("Digest", "sha-256=x") }, []string{"missing Digest header"}, 1},
		{func(a *answer) { a.header["X-Amz-Meta-Digest"], a.header["Digest"] = a.header["Digest"], nil }, []string{"rename x-amz-meta-digest"}, 1},
		{func(a *answer) { a.header = old.header }, []string{"stale Digest header", "the body is right"}, 1},
		{func(a *answer) { *a = old }, []string{"stale Digest header", "wrong body"}, 1},
		{func(a *answer) { a.header.Add("Digest", old.header.Get("Digest")) }, []string{"two different"}, 1},
		{func(a *answer) { a.header.Del("Content-Encoding") }, []string{"missing Content-Encoding"}, 1},
		{func(a *answer) { a.header.Add("Content-Encoding", "gzip") }, []string{`"mi-sha256-03, gzip"`}, 1},
		{func(a *answer) { a.body = a.body[:56] }, []string{"wrong body: truncated"}, 1},
		{func(a *answer) { a.body = append(a.body, 0) }, []string{"wrong body"}, 1},
		{func(a *answer) { a.status = http.StatusNotFound }, []string{"404 Not Found"}, 1},
		{func(a *answer) { a.status = http.StatusBadGateway }, []string{"502 Bad Gateway"}, 2},
		{func(a *answer) { a.header.Set("Content-Length", strconv.Itoa(len(a.body)+1)) }, []string{"broke off"}, 2},
	} {
		entry, a := publish(watermelon, "03")
		c.spoil(&a)
		var tries atomic.Int64
		err := check(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !isBrowser(r) {
				tries.Add(1)
			}
			a.ServeHTTP(w, r)
		}), "", entry, cdncheck.Options{Web: webclient.Config{Retries: 1, StallTimeout: time.Minute}})
		for _, want := range c.want {
			if err == nil || !strings.Contains(err.Error(), want) || tries.Load() != c.tries {
				t.Errorf("got %v after %d tries; want %q after %d", err, tries.Load(), want, c.tries)
			}
		}
	}
}

func TestStall(t *testing.T) {
	entry, a := publish(watermelon, "03")
	a.stall = true
	if err := check(t, a, "", entry, cdncheck.Options{Web: webclient.Config{StallTimeout: 50 * time.Millisecond}}); err == nil || !strings.Contains(err.Error(), "nothing arrived for 50ms") {
		t.Fatalf("got %v", err)
	}
}

func TestHostOutOfReach(t *testing.T) {
	entry, a := publish(watermelon, "03")
	untrusted, closed := httptest.NewTLSServer(a), httptest.NewServer(a)
	defer untrusted.Close()
	closed.Close()
	for _, base := range []string{untrusted.URL, closed.URL} {
		checker, _ := cdncheck.New(base+"/?token=secret", patient)
		if err := checker.Check(t.Context(), entry); !errors.Is(err, sources.ErrUnavailable) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", base, err)
		}
	}
}

func TestRequest(t *testing.T) {
	entry, a := publish(watermelon, "01")
	entry.Key = "a b+c//../é?#%2F"
	for base, want := range map[string]string{"": "/%s", "/x%2Fy": "/x%2Fy/%s", "/x/?token=1#top": "/x/%s?token=1"} {
		want = strings.Replace(want, "%s", "a%20b%2Bc//../%C3%A9%3F%23%252F", 1)
		err := check(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.TrimRight(strings.TrimSuffix(r.RequestURI, "mice"), "?&") != want || !slices.Contains([]string{"gzip, mi-sha256", fromBrowser}, r.Header.Get("Accept-Encoding")) {
				t.Errorf("got %s with %v; want %s", r.RequestURI, r.Header, want)
			}
			a.ServeHTTP(w, r)
		}), base, entry, patient)
		if err != nil {
			t.Error(err)
		}
	}
	for _, base := range []string{"", "cdn.example", "s3://bucket", "http://", "http://a b"} {
		if _, err := cdncheck.New(base, patient); err == nil {
			t.Errorf("%q was accepted", base)
		}
	}
}
