package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// startNginx serves a destination with its export and the documented recipe, in
// which it makes the given replacements, and with serve behind it. It returns the URL.
func startNginx(t testing.TB, out string, replacements ...string) string {
	t.Helper()
	recipe := strings.NewReplacer(replacements...).Replace(readDocsPage("docs/cdn.md").blocks("nginx")[0])
	origin, _ := startServe(t, nil, out)
	return runNginx(t, out, withOrigin(recipe, origin), micebatch(t, nil, "export", out, "--format", "nginx").stdout)
}

// withOrigin puts a running serve in the place of the one that a recipe names.
func withOrigin(recipe, origin string) string {
	return strings.ReplaceAll(recipe, "127.0.0.1:8080", infallible(url.Parse(origin)).Host)
}

// runNginx takes an http block that has the paths and the port of the docs.
func runNginx(t testing.TB, root, block, export string) string {
	t.Helper()
	folder, address := t.TempDir(), freeAddress(t)
	config := "daemon off; pid nginx.pid; worker_processes auto; error_log stderr warn;\nevents { worker_connections 1000; }\n"
	if os.Geteuid() == 0 {
		config += "user root;\n" // nobody could not enter the test's folders
	}
	config += "http {\naccess_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;\n"
	for _, module := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += module + "_temp_path temp;\n"
	}
	config += strings.NewReplacer("/etc/nginx/mice.conf", "mice.conf", "listen 8080", "listen "+address, "listen 80;", "listen "+address+";", "/srv/out", `"`+root+`"`).Replace(block) + "}\n"
	testkit.Tree{"nginx.conf": config, "mice.conf": export}.Write(t, folder)

	args := []string{"-e", "stderr", "-p", folder, "-c", "nginx.conf"}
	if said := expect(t, 0, command(nil, tool(t, "nginx"), append(args, "-t", "-q")...)).stderr; said != "" {
		t.Fatalf("nginx warns: %s", said)
	}
	startServer(t, address, command(nil, tool(t, "nginx"), args...))
	return "http://" + address + "/"
}

// encodedSite returns the destination of a new run.
func encodedSite(t testing.TB, site testkit.Tree, flags ...string) string {
	out := filepath.Join(t.TempDir(), "out")
	micebatch(t, nil, append([]string{"encode", "--no-sync", site.Write(t, t.TempDir()), out}, flags...)...)
	return out
}

func fetchKey(t testing.TB, base, key, accept string) (status int, header http.Header, body string) {
	t.Helper()
	req, _ := http.NewRequest(http.MethodGet, base+(&url.URL{Path: key}).EscapedPath(), nil)
	req.Header.Set("Accept-Encoding", accept)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, resp.Header, string(text)
}

func oddKeys() testkit.Tree {
	long := strings.Repeat(strings.Repeat("k", 179)+"/", 5)[:899]
	site := testkit.Tree{"empty": ""}
	for _, key := range []string{
		"index.html", "a b/index.html", "a b.js", `say "hi".txt`, "it's", "$uri", "${uri}", "a;b", "{a}", "#a", "a?b", "a+b", "100%", `back\slash`, `\n`, `end\`,
		"größe.css", "GRÖSSE.css", "é", "É", "日本語", "default", "include", "hostnames", "volatile", "~a", "~*a", "*.a", ".a", "tab\t", "line\nfeed", "esc\x1b", "c1\u0085",
		long + "x", long + "y", long + "Y", "Logo.png", "logo.png", "LOGO.PNG", "logoXpng", "logo.png\n", `Odd "$1;\ (é)[+]`, `odd "$1;\ (é)[+]`,
	} {
		site[key] = "the content of " + key
	}
	return site
}

func TestNginxSendsEachDigest(t *testing.T) {
	site := oddKeys()
	out := encodedSite(t, site, "--record-size", "16")
	base := startNginx(t, out)
	site[""], site["a b/"] = site["index.html"], site["a b/index.html"]
	for key, content := range site {
		want, proof := naive.Encode([]byte(content), 16, "03")
		status, header, body := fetchKey(t, base, key, "gzip, mi-sha256-03")
		// serve sends no Last-Modified, so that header shows that nginx sent the file itself.
		if _, isFile := oddKeys()[key]; isFile && header.Get("Last-Modified") == "" {
			t.Errorf("%q went to serve", key)
		}
		if status != 200 || body != string(want) || header.Get("Digest") != naive.Header(proof, 16, "03") || header.Get("Content-Encoding") != "mi-sha256-03" {
			t.Errorf("%q: got %d with %v", key, status, header)
		}
	}
	for accept, wantOriginal := range map[string]bool{"gzip": true, "*": true, "mi-sha256-03;q=0": true, "mi-sha256-03; q=0.00, br": true, "MI-SHA256-03;q=0.05": false} {
		if status, _, body := fetchKey(t, base, "a;b", accept); status != 200 || (body == site["a;b"]) != wantOriginal {
			t.Errorf("%s: got %d with %q", accept, status, body)
		}
	}
	testkit.Tree{"unlisted": "text"}.Write(t, out)
	if status, _, _ := fetchKey(t, base, "unlisted", "mi-sha256-03"); status != 404 {
		t.Errorf("a file that is not in the manifest: got %d", status)
	}

	micebatch(t, nil, "verify", out, "--url", base, "--strict")
	stored := testkit.ReadTree(t, out)["a b.js"]
	testkit.Tree{"a b.js": stored[:len(stored)-1] + "S"}.Write(t, out)
	said := expect(t, 1, command(nil, binary, "verify", out, "--url", base, "--retries=0")).stderr
	if !strings.Contains(said, "verify a b.js: ") || !strings.Contains(said, " 1 failed") {
		t.Errorf("after one changed byte: %s", said)
	}
}

func TestNginxWithAnOldExportOrNoHeader(t *testing.T) {
	out := encodedSite(t, testkit.Tree{"a": "old"})
	stale, silent := startNginx(t, out), startNginx(t, out, "add_header Digest $mice_digest;", "")
	micebatch(t, nil, "encode", testkit.Tree{"a": "new"}.Write(t, t.TempDir()), out)
	for base, want := range map[string]string{stale: "stale Digest header", silent: "missing Digest header"} {
		if said := expect(t, 1, command(nil, binary, "verify", out, "--url", base)).stderr; !strings.Contains(said, want) || !strings.Contains(said, "the body is right") {
			t.Errorf("got %s; want %s", said, want)
		}
	}
}

// A key id is the one way for "$", quotes and backslashes to get into a value.
func TestNginxWithDraft00(t *testing.T) {
	key := filepath.Join(t.TempDir(), "key")
	micebatch(t, nil, "keygen", key)
	out := encodedSite(t, testkit.Tree{"a": "text"}, "--draft", "00", "--sign-key", key, "--key-id", `$host "${uri}" \n;$`)
	base := startNginx(t, out, "add_header Digest", "add_header MI", "mi-sha256-03", "mi-sha256")
	if _, header, _ := fetchKey(t, base, "a", "mi-sha256"); !strings.Contains(header.Get("MI"), `keyid="$host \"${uri}\" \\n;$"`) {
		t.Errorf("got %v", header)
	}
	micebatch(t, nil, "verify", out, "--url", base, "--public-key", key+".pub")
}

// startNginx fails on any warning, such as that of a hash table that is too small.
func TestNginxLoadsLargeAndEmptyExports(t *testing.T) {
	const digest = "mi-sha256-03=bjQLnP+zepicpUTmu3gKLHiQHT+zNzh2hRGjBhevoB0="
	for _, c := range []struct{ count, length int }{{0, 0}, {50_000, 12}, {3000, 900}, {3, 4089}} {
		var text strings.Builder
		text.WriteString(`{"format":"micebatch-manifest","version":1}` + "\n")
		for i := range c.count {
			fmt.Fprintf(&text, `{"key":"%0*d","size":0,"encoded_size":0,"record_size":16,"encoding":"mi-sha256-03","digest":"%s"}`+"\n", c.length, i, digest)
		}
		fmt.Fprintf(&text, `{"end":true,"objects":%d}`+"\n", c.count)
		base := startNginx(t, testkit.Tree{"mice-manifest.jsonl": text.String()}.Write(t, t.TempDir()), "$mice_digest;", "$mice_digest always;")
		if _, header, _ := fetchKey(t, base, fmt.Sprintf("%0*d", c.length, c.count-1), "mi-sha256-03"); (header.Get("Digest") == digest) != (c.count > 0) {
			t.Errorf("%v: got %v", c, header)
		}
	}
}
