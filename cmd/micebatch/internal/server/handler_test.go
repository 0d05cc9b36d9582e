package server

import (
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

const asksForMICE = "Accept-Encoding: mi-sha256-03, mi-sha256"

var watermelon = []byte("When I grow up, I want to be a watermelon")

func wantHeaders(t *testing.T, got http.Header, want map[string]string) {
	t.Helper()
	for name, value := range want {
		if strings.Join(got.Values(name), "|") != value {
			t.Errorf("%s is %q, want %q", name, got.Values(name), value)
		}
	}
}

func TestBothForms(t *testing.T) {
	s := newSite(t)
	payloads, bodies := map[string][]byte{}, map[string][]byte{}
	for _, draft := range naive.Drafts {
		for _, c := range [][2]int{{0, 16}, {1, 4096}, {4096, 4096}, {3000, 1}, {300_000, 4096}, {400_000, 200_000}} {
			key := fmt.Sprint(draft, c)
			payloads[key] = testkit.Bytes(1, c[0])
			bodies[key] = s.add(key, payloads[key], c[1], draft)
		}
	}
	s.start()
	for key, entry := range s.entries {
		name := map[bool]string{true: "Digest", false: "MI"}[strings.HasPrefix(key, "03")]
		original, stored := s.want(200, payloads[key], "/"+key), s.want(200, bodies[key], "/"+key, asksForMICE)
		wantHeaders(t, original, map[string]string{name: "", "Content-Encoding": "", "Content-Length": fmt.Sprint(entry.Size), "Vary": "Accept-Encoding", "Content-Type": "text/plain"})
		wantHeaders(t, stored, map[string]string{name: entry.Digest, "Content-Encoding": entry.Encoding, "Content-Length": fmt.Sprint(entry.EncodedSize), "Vary": "Accept-Encoding"})
		head := s.request(http.MethodHead, "/"+key, asksForMICE)
		head.header["Date"] = stored["Date"]
		if !reflect.DeepEqual(head.header, stored) || original.Get("ETag") == stored.Get("ETag") {
			t.Errorf("%s: HEAD gave %v, GET %v and the original %v", key, head.header, stored, original)
		}
	}
}

func TestNegotiation(t *testing.T) {
	s := newSite(t)
	body := s.add("a", watermelon, 16, "03")
	s.add("zipped", watermelon, 16, "03", func(e *manifest.Entry) { e.Encoding = "gzip, mi-sha256-03" })
	s.start()
	for accept, want := range map[string][2]string{ // the encodings of a and zipped, or a status
		"":                              {"", "gzip"},
		"*":                             {"", "gzip"},
		"gzip, deflate, br, zstd":       {"", "gzip"},
		"mi-sha256":                     {"", "gzip"},
		"mi-sha256-03x":                 {"", "gzip"},
		"mi-sha256-03;q=0":              {"", "gzip"},
		"*, mi-sha256-03 ; Q = 0.000":   {"", "gzip"},
		"mi-sha256-03;q=NaN":            {"", "gzip"},
		"mi-sha256-03,mi-sha256-03;q=0": {"", "gzip"},
		"gzip, MI-SHA256-03;q=0.001":    {"mi-sha256-03", "gzip, mi-sha256-03"},
		"mi-sha256-03, identity;q=0":    {"mi-sha256-03", "gzip, mi-sha256-03"},
		"mi-sha256-03, gzip;q=0":        {"mi-sha256-03", "406"},
		"identity;q=0":                  {"406", "gzip"},
		"*;q=0":                         {"406", "406"},
		"identity, *;q=0":               {"", "406"},
	} {
		for i, path := range []string{"/a", "/zipped"} {
			status, content, encoding := 200, watermelon, want[i]
			if encoding == "406" {
				status, encoding = 406, ""
			} else if strings.HasSuffix(encoding, "-03") {
				content = body
			}
			wantHeaders(t, s.want(status, content, path, "Accept-Encoding: "+accept), map[string]string{"Content-Encoding": encoding, "Vary": "Accept-Encoding"})
		}
	}
	s.want(200, body, "/a", "Accept-Encoding: gzip", asksForMICE)
}

func FuzzAcceptEncoding(f *testing.F) {
	for _, seed := range []string{"", "*", "gzip;q=0.5, mi-sha256-03", "mi-sha256-03;q=0", "a;;=,;q"} {
		f.Add(seed)
	}
	o := &object{Entry: manifest.Entry{Encoding: "mi-sha256-03"}}
	f.Fuzz(func(t *testing.T, accept string) {
		if got, _ := negotiate(o, accept); got.isStoredBytes() && !strings.Contains(strings.ToLower(accept), o.Encoding) {
			t.Fatal("MICE for a client that did not name it")
		}
		if got, _ := negotiate(o, accept+",mi-sha256-03;q=0"); got.isStoredBytes() {
			t.Fatal("MICE for a client that refused it")
		}
	})
}

func TestConditionsAndRanges(t *testing.T) {
	s, payload := newSite(t), testkit.Bytes(2, 300_000)
	body := s.add("a", payload, 4096, "03", func(e *manifest.Entry) { e.Headers = map[string]string{"cache-control": "max-age=60"} })
	s.add("empty", nil, 4096, "03")
	s.start()
	otherTag := s.want(200, body, "/a", asksForMICE).Get("ETag")
	for _, c := range []struct {
		accept  string
		content []byte
	}{{"Accept-Encoding: gzip", payload}, {asksForMICE, body}} {
		accept, content, size := c.accept, c.content, len(c.content)
		tag := s.want(200, content, "/a", accept).Get("ETag")
		wantHeaders(t, s.want(304, nil, "/a", accept, "If-None-Match: \"x\", W/"+tag), map[string]string{"ETag": tag, "Vary": "Accept-Encoding", "Cache-Control": "max-age=60"})
		s.want(200, content, "/a", accept, "If-None-Match: "+otherTag)
		s.want(304, nil, "/a", accept, "If-None-Match: "+otherTag, "If-None-Match: "+tag)
		s.want(200, content, "/a", accept, "If-Match: "+otherTag, "If-Match: "+tag)
		s.want(200, content, "/a", accept, "Range: bytes=0-1", "Range: bytes=2-3")
		for _, span := range []string{"0-9", "999999-"} {
			head := s.request(http.MethodHead, "/a", accept, "Range: bytes="+span)
			if wantHeaders(t, head.header, map[string]string{"Content-Length": fmt.Sprint(size), "Content-Range": ""}); head.status != http.StatusOK {
				t.Errorf("HEAD with the range %s got %d", span, head.status)
			}
		}
		s.want(200, content, "/a", accept, "If-Match: "+tag, "If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT")
		wantHeaders(t, s.want(412, nil, "/a", accept, "If-Match: "+otherTag), map[string]string{"Content-Encoding": "", "Digest": "", "Cache-Control": ""})
		for text, span := range map[string][2]int{
			"0-0": {0, 1}, "4095-4096": {4095, 4097}, "65536-200000": {65536, 200001}, "-7": {size - 7, size}, "299000-": {299000, size}, "5-999999": {5, size},
		} {
			got := s.want(206, content[span[0]:span[1]], "/a", accept, "Range: bytes="+text, "If-Range: "+tag)
			wantHeaders(t, got, map[string]string{"Content-Range": fmt.Sprintf("bytes %d-%d/%d", span[0], span[1]-1, size), "ETag": tag})
		}
		for _, text := range []string{"999999-", "-0", "9-1"} {
			wantHeaders(t, s.want(416, nil, "/a", accept, "Range: bytes="+text), map[string]string{"Content-Range": fmt.Sprint("bytes */", size), "Content-Encoding": "", "Digest": ""})
		}
		s.want(200, content, "/a", accept, "Range: bytes=0-1", "If-Range: "+otherTag)
		s.want(200, content, "/a", accept, "Range: bytes=9-10,0-1")
		s.want(200, content, "/a", accept, "Range: records=0-1")
		s.want(200, nil, "/empty", accept, "Range: bytes=-1")
		otherTag = tag
	}
}

func TestPaths(t *testing.T) {
	s := newSite(t)
	keys := []string{"index.html", "docs/index.html", "/host/index.html", "a:b/index.html", "marker/", "marker/index.html", "b", "B",
		"a/../b", "a//b", "./b", "/b", "a b+c%2F?#;$\"é\n"}
	for _, key := range keys {
		s.add(key, []byte(key), 16, "03")
	}
	s.store("unlisted", s.files["b"])
	s.start()
	for _, key := range keys {
		s.want(200, []byte(key), "/"+key)
	}
	s.want(200, []byte("index.html"), "/")
	s.want(200, []byte("docs/index.html"), "/docs/")
	for path, target := range map[string]string{"/docs": "./docs/", "//host": "./host/", "/a:b": "./a:b/"} {
		wantHeaders(t, s.want(302, nil, path), map[string]string{"Location": target})
	}
	for _, path := range []string{"/unlisted", "/x/../b", "/../b", "/b/", "/a/", "/docs//", "/INDEX.HTML"} {
		s.want(404, nil, path)
	}
	if got := s.request(http.MethodPut, "/b"); got.status != http.StatusMethodNotAllowed || got.header.Get("Allow") != "GET, HEAD" {
		t.Errorf("PUT: got %v", got)
	}
}

func TestManifestCannotOverrideFraming(t *testing.T) {
	s := newSite(t)
	passed := map[string]string{"cache-control": "max-age=1", "content-disposition": "inline", "content-language": "de", "x-amz-meta-owner": "web"}
	hostile := []string{"content-length", "Transfer-Encoding", "content-encoding", "content-range", "content-type", "digest", "MI", "etag",
		"vary", "connection", "trailer", "set-cookie", "location", "x-amz-meta-digest"}
	body := s.add("a", watermelon, 16, "03", func(e *manifest.Entry) {
		e.Headers = maps.Clone(passed)
		for _, name := range hostile {
			e.Headers[name] = "7"
		}
	})
	s.start()
	for _, got := range []http.Header{s.want(200, watermelon, "/a"), s.want(200, body, "/a", asksForMICE)} {
		wantHeaders(t, got, passed)
		for _, name := range hostile {
			if slices.Contains(got.Values(name), "7") {
				t.Errorf("%s came from the manifest", name)
			}
		}
	}
}

func TestManifestIsServedUnlessHidden(t *testing.T) {
	s, hidden := newSite(t), newSite(t)
	hidden.config.HideManifest = true
	hidden.start()
	hidden.want(404, nil, "/"+manifest.Name)

	for i := range 600 { // more than is read at a time
		s.add(fmt.Sprint(i), nil, 16, "03", func(e *manifest.Entry) { e.ContentType = strings.Repeat("x", 16000) })
	}
	text := s.manifest(nil)
	s.start()
	tag := s.want(200, text, "/"+manifest.Name, asksForMICE).Get("ETag")
	s.want(304, nil, "/"+manifest.Name, "If-None-Match: "+tag)
	s.want(206, text[100:], "/"+manifest.Name, "Range: bytes=100-")
}
