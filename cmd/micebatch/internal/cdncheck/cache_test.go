package cdncheck_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cdncheck"
	"github.com/micebatch/micebatch/manifest"
)

// A carelessCache keeps the first 200 for each URL, whatever its Vary says.
type carelessCache struct {
	origin http.Handler
	kept   sync.Map
}

func (c *carelessCache) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	fresh := httptest.NewRecorder()
	c.origin.ServeHTTP(fresh, r)
	a := answer{header: fresh.Header(), status: fresh.Code, body: fresh.Body.Bytes()}
	if kept, found := c.kept.Load(r.RequestURI); found {
		a = kept.(answer)
	} else if a.status == http.StatusOK {
		c.kept.Store(r.RequestURI, a)
	}
	a.ServeHTTP(w, r)
}

func TestACacheThatIgnoresVary(t *testing.T) {
	entry, origin := publish(watermelon, "03")
	cache := &carelessCache{origin: origin}
	if err := check(t, cache, "", entry, patient); err == nil || !strings.Contains(err.Error(), "cache by it") {
		t.Errorf("got %v", err)
	}
	if kept, _ := cache.kept.Load("/a"); string(kept.(answer).body) != watermelon {
		t.Errorf("the check left browsers with %q", kept.(answer).body)
	}

	origin.original = &answer{status: http.StatusNotAcceptable}
	if err := check(t, &carelessCache{origin: origin}, "", entry, patient); err == nil || !strings.Contains(err.Error(), "came in MICE") {
		t.Errorf("behind a 406: got %v", err)
	}
}

// outcome checks an entry whose server gives another answer to one URL.
func outcome(t *testing.T, entry manifest.Entry, usual answer, url string, other answer) (warnings string, err error) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/octet-stream")
		if r.RequestURI == url {
			other.ServeHTTP(w, r)
		} else {
			usual.ServeHTTP(w, r)
		}
	}))
	defer server.Close()
	checker, _ := cdncheck.New(server.URL, patient)
	err = checker.Check(t.Context(), entry)
	return strings.Join(checker.Warnings(), "\n"), err
}

func TestEachURLOfAnObject(t *testing.T) {
	entry, right := publish(watermelon, "03")
	entry.Key = "docs/index.html"
	_, stale := publish("an earlier version", "03")
	asFile := func(a answer, body string, codings ...string) answer {
		file := plain(body, codings...)
		file.header.Set("Digest", a.header.Get("Digest"))
		return file
	}
	refusing := right
	refusing.original = &answer{status: http.StatusNotAcceptable}
	const script = "/docs/index.html?mice"
	for i, c := range []struct {
		url              string
		answer           answer
		failure, warning string
	}{
		{url: script, answer: asFile(right, string(right.body))},
		{url: script, answer: asFile(right, zipped(string(right.body), 1), "gzip")},
		{url: script, answer: asFile(right, string(right.body), "gzip"), failure: "not in its Content-Encoding"},
		{url: script, answer: asFile(stale, string(stale.body)), failure: "as a script asks: stale Digest header"},
		{url: script, answer: asFile(right, string(stale.body)), failure: "as a script asks: wrong body"},
		{url: script, answer: *stale.original, failure: "as a script asks: wrong body"},
		{url: script, answer: answer{status: http.StatusNotFound}, failure: "404"},
		{url: script, answer: *right.original, warning: "the answer is the original"},
		{url: script, answer: *refusing.original, warning: `with ?mice for "docs/index.html": the server answered 406`},
		{url: "/docs/index.html", answer: refusing, warning: `browsers get 406 for "docs/index.html"`},
		{url: "/docs/", answer: stale, warning: "an old copy"},
		{url: "/docs/", answer: answer{status: http.StatusNotFound}, warning: "the folder's URL does not give the page"},
	} {
		warnings, err := outcome(t, entry, right, c.url, c.answer)
		if (err == nil) != (c.failure == "") || err != nil && !strings.Contains(err.Error(), c.failure) ||
			(warnings == "") != (c.warning == "") || !strings.Contains(warnings, c.warning) {
			t.Errorf("case %d: got %v and the warnings %q", i, err, warnings)
		}
	}
}

// Whatever the headers say, no other bytes pass for the stored ones.
func FuzzAnswer(f *testing.F) {
	entry, right := publish(watermelon, "03")
	f.Add(entry.Encoding, entry.Digest, `Text/HTML;charset="UTF-8"`, right.body)
	f.Add(" identity,GZIP", "sha-256=x, "+entry.Digest, "a, b;;", []byte(zipped(string(right.body), 9)))
	var mu sync.Mutex
	var current answer
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		current.ServeHTTP(w, r)
	}))
	defer server.Close()
	checker, _ := cdncheck.New(server.URL, patient)
	f.Fuzz(func(t *testing.T, encoding, digest, contentType string, body []byte) {
		mu.Lock()
		current = right
		current.header, current.body = http.Header{"Content-Encoding": {encoding}, "Digest": {digest}, "Content-Type": {contentType}}, body
		mu.Unlock()
		if checker.Check(t.Context(), entry) == nil && (!bytes.Equal(body, right.body) || !strings.Contains(strings.ToLower(encoding), entry.Encoding)) {
			t.Fatal("it passed")
		}
	})
}
