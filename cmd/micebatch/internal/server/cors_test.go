package server

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/manifest"
)

const (
	fromApp      = "Origin: https://app.example"
	fromStranger = "Origin: https://app.example.evil.example"
	asksForGet   = "Access-Control-Request-Method: GET"
)

func siteFor(t *testing.T, origins ...string) *site {
	s := newSite(t)
	s.config.Origins = origins
	s.add("docs/index.html", watermelon, 16, "03")
	s.add("damaged", watermelon, 16, "03")
	s.store("damaged", nil)
	s.start()
	return s
}

func TestEveryAnswerSaysWhoMayReadIt(t *testing.T) {
	named, all, none := siteFor(t, "http://localhost:3000", "https://app.example"), siteFor(t, "https://app.example", "*"), siteFor(t)
	for _, c := range []struct {
		status             int
		path, header, vary string
	}{
		{200, "/docs/", "Accept: */*", "Accept-Encoding"},
		{206, "/docs/?mice", "Range: bytes=3-", ""},
		{200, "/" + manifest.Name, "Accept: */*", ""},
		{302, "/docs", "Accept: */*", ""},
		{304, "/docs/", "If-None-Match: *", "Accept-Encoding"},
		{404, "/other", "Accept: */*", ""},
		{406, "/docs/", "Accept-Encoding: *;q=0", "Accept-Encoding"},
		{416, "/docs/", "Range: bytes=99-", "Accept-Encoding"},
		{503, "/damaged", "Accept: */*", ""},
	} {
		check := func(s *site, origin, allowed, vary string) {
			got := s.request(http.MethodGet, c.path, c.header, origin)
			wantHeaders(t, got.header, map[string]string{"Access-Control-Allow-Origin": allowed, "Vary": vary, "Access-Control-Allow-Credentials": ""})
			for _, name := range []string{"Digest", "Content-Range", "ETag", "Mice-Content-Type"} {
				if got.status != c.status || allowed != "" && !strings.Contains(got.header.Get("Access-Control-Expose-Headers"), name) {
					t.Errorf("%+v: got %d, %v", c, got.status, got.header)
				}
			}
		}
		byOrigin := strings.TrimPrefix(c.vary+", Origin", ", ")
		check(named, fromApp, "https://app.example", byOrigin)
		check(named, fromStranger, "", byOrigin)
		check(named, "Accept: */*", "", byOrigin)
		check(all, fromStranger, "*", c.vary)
		check(all, "Accept: */*", "*", c.vary)
		check(none, fromApp, "", c.vary)
	}
}

func TestPreflight(t *testing.T) {
	s := siteFor(t, "https://app.example")
	got := s.request(http.MethodOptions, "/docs/?mice", fromApp, asksForGet, "Access-Control-Request-Headers: range")
	wantHeaders(t, got.header, map[string]string{"Access-Control-Allow-Origin": "https://app.example", "Access-Control-Allow-Methods": "GET, HEAD", "Vary": "Origin"})
	if got.status != http.StatusNoContent || !strings.Contains(got.header.Get("Access-Control-Allow-Headers"), " Range,") {
		t.Errorf("got %d, %v", got.status, got.header)
	}
	for status, got := range map[int]reply{
		403: s.request(http.MethodOptions, "/docs/", fromStranger, asksForGet),
		405: siteFor(t).request(http.MethodOptions, "/docs/", fromApp, asksForGet),
	} {
		if got.status != status || got.header.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("got %d, %v; want %d", got.status, got.header, status)
		}
	}
}

func TestParseOrigin(t *testing.T) {
	for text, want := range map[string]string{
		"*": "*", "HTTPS://App.Example/": "https://app.example", "https://app.example:443": "https://app.example", "http://app.example:80": "http://app.example",
		"http://app.example:443": "http://app.example:443", "http://[::1]:08080": "http://[::1]:8080", "http://[::1]": "http://[::1]", "capacitor://localhost": "capacitor://localhost",
	} {
		if got, err := ParseOrigin(text); got != want || err != nil {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"": "a scheme and a host", "null": "a scheme and a host", "app.example": "a scheme and a host", "localhost:3000": "a scheme and a host",
		"https://app.example/site": "only a scheme", "https://me@app.example": "only a scheme", "https://app.example?": "only a scheme",
		"https://*.example": "stand alone", "https://a.example,https://b.example": "once for each", "https://bücher.example": "xn--", "http://a:70000": "65535",
	} {
		if _, err := ParseOrigin(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzOrigin(f *testing.F) {
	for _, seed := range []string{"https://app.example:443/", "http://[::1]:80", "a://b:"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		origin, err := ParseOrigin(text)
		if err != nil || text == "*" {
			return
		}
		u, err := url.Parse(origin)
		if again, _ := ParseOrigin(origin); err != nil || again != origin || u.Scheme+"://"+u.Host != origin {
			t.Fatalf("%q gives %q, and that gives %q, %v", text, origin, again, err)
		}
	})
}
