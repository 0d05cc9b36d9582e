package integration

import (
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestNginxSendsTypeAndCacheControl(t *testing.T) {
	const control = `max-age=60, note="$uri"`
	out := encodedSite(t, testkit.Tree{"a.css": "p {}", "index.html": "<p>é</p>"}, "--cache-control", control)
	base := startNginx(t, out)
	_, header, _ := fetchKey(t, base, "index.html", "mi-sha256-03")
	if strings.Join(header["Content-Type"], "|") != "text/html; charset=utf-8" || header.Get("Cache-Control") != control || header["Content-Language"] != nil {
		t.Errorf("got %v", header)
	}
	if said := micebatch(t, nil, "verify", out, "--url", base).stderr; strings.Contains(said, "warning") {
		t.Errorf("the recipe gives: %s", said)
	}

	base = startNginx(t, out, "add_header Cache-Control $mice_cache_control;", "", "add_header Content-Type $mice_type;", "", `default_type "";`, "")
	said := micebatch(t, nil, "verify", out, "--url", base).stderr
	for _, want := range []string{`Cache-Control differs for "a.css" and 1 more: it is missing`, `Content-Type differs for "a.css" and 1 more: it is "text/plain"`} {
		if !strings.Contains(said, want) {
			t.Errorf("want %s in: %s", want, said)
		}
	}
	expect(t, 1, command(nil, binary, "verify", out, "--url", base, "--strict"))
}

func TestNginxWithAStaleGzipFile(t *testing.T) {
	out := encodedSite(t, testkit.Tree{"a.css": "p { color: red }", "b.css": "p {}"})
	old := command(nil, "gzip")
	old.Stdin = strings.NewReader("p { color: blue }")
	testkit.Tree{"a.css.gz": expect(t, 0, old).stdout}.Write(t, out)
	base := startNginx(t, out, "gzip off;", "gzip_static on;", "return 418;", "return 406;")
	said := expect(t, 1, command(nil, binary, "verify", out, "--url", base)).stderr
	for _, want := range []string{"a.css: asked as a browser asks", "gzip_static", "1 verified, 1 failed", `browsers get 406 for "b.css"`} {
		if !strings.Contains(said, want) {
			t.Errorf("want %s in: %s", want, said)
		}
	}
}

func TestNginxCacheThatIgnoresVary(t *testing.T) {
	out := encodedSite(t, testkit.Tree{"a.css": "p {}"})
	origin, _ := startServe(t, nil, out)
	base := runNginx(t, out, withOrigin(`proxy_cache_path cache keys_zone=site:1m;
server { listen 80; location / { proxy_pass http://127.0.0.1:8080; proxy_cache site; proxy_cache_valid 1h; proxy_ignore_headers Vary; } }`, origin), "")
	if said := expect(t, 1, command(nil, binary, "verify", out, "--url", base)).stderr; !strings.Contains(said, "cache by it") {
		t.Error(said)
	}
	if _, _, body := fetchKey(t, base, "a.css", browserCodings); body != "p {}" {
		t.Errorf("after the check, browsers get %q", body)
	}
}
