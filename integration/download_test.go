package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// download runs decode, and returns its counts and its standard error.
func download(t *testing.T, code int, args ...string) (counts, said string) {
	t.Helper()
	got := expect(t, code, command(nil, binary, append([]string{"decode", "--json", "--no-sync", "--retries", "1"}, args...)...))
	var result struct{ Decoded, Skipped, Failed int }
	if err := json.Unmarshal([]byte(got.stdout), &result); err != nil {
		t.Fatal(err, got)
	}
	return fmt.Sprintf("%+v", result), got.stderr
}

func restored(t *testing.T, folder string) testkit.Tree {
	tree := testkit.ReadTree(t, folder)
	maps.DeleteFunc(tree, func(key, _ string) bool { return strings.HasPrefix(key, ".micebatch/") })
	return tree
}

func TestDownloadRestoresOddKeys(t *testing.T) {
	site := oddKeys()
	site["large"], site["long.css"] = string(testkit.Bytes(1, 3<<20)), strings.Repeat("p { color: red }\n", 50_000)
	for _, flags := range [][]string{nil, {"--compress", "gzip"}, {"--compress", "br", "--compress-level", "5"}} {
		out := encodedSite(t, site, flags...)
		viaServe, _ := startServe(t, nil, out)
		for name, base := range map[string]string{
			"serve": viaServe, "the recipe": startNginx(t, out) + "mice-manifest.jsonl",
			"plain nginx": runNginx(t, out, "server { listen 8080; root /srv/out; max_ranges 0; gzip on; gzip_types *; gzip_vary on; }", ""),
		} {
			back := t.TempDir()
			if download(t, 0, base, back); !maps.Equal(restored(t, back), site) {
				t.Errorf("%v through %s: the trees differ", flags, name)
			}
			if counts, _ := download(t, 0, base, back); counts != fmt.Sprintf("{Decoded:0 Skipped:%d Failed:0}", len(site)) {
				t.Errorf("%v through %s: the second run has %s", flags, name, counts)
			}
		}
	}
}

// publish serves a folder's files as they are, and counts the requests for objects.
func publish(t *testing.T, folder string) (string, *atomic.Int64) {
	requests := new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasSuffix(r.URL.Path, ".jsonl") {
			requests.Add(1)
		}
		http.FileServer(http.Dir(folder)).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL, requests
}

func TestDownloadTrustsOnlyTheSignedManifest(t *testing.T) {
	key, other := filepath.Join(t.TempDir(), "key"), filepath.Join(t.TempDir(), "key")
	micebatch(t, nil, "keygen", key)
	micebatch(t, nil, "keygen", other)
	site := testkit.Tree{"a": "true", "b": string(testkit.Bytes(1, 1<<20)), "c": "text", "d/e.css": "p {}"}
	out, back := encodedSite(t, site, "--sign-key", key), t.TempDir()
	base, requests := publish(t, out)
	if _, said := download(t, 1, base, back, "--public-key", other+".pub"); !strings.Contains(said, "another key") || requests.Load() > 0 {
		t.Errorf("after %d requests: %s", requests.Load(), said)
	}

	good := testkit.ReadTree(t, out)
	forged, _ := naive.Encode([]byte("fake"), 4096, "03")
	testkit.Tree{"a": string(forged), "b": good["b"][:len(good["b"])-2] + "xx"}.Write(t, out)
	infallible(0, os.Remove(filepath.Join(out, "c")))
	counts, said := download(t, 1, base, back, "--public-key", key+".pub")
	if !maps.Equal(restored(t, back), testkit.Tree{"d/e.css": "p {}"}) || counts != "{Decoded:1 Skipped:0 Failed:3}" || !strings.Contains(said, "c: missing") {
		t.Errorf("%s: %s", counts, said)
	}

	good.Write(t, out)
	list := filepath.Join(testkit.Tree{"list": "c\nsite/d/e.css\n"}.Write(t, t.TempDir()), "list")
	requests.Store(0)
	if _, said := download(t, 1, base, back, "--files-from", list); !strings.Contains(said, "did you mean d/e.css") || requests.Load() != 1 || strings.Contains(said, "no effect") {
		t.Errorf("after %d requests: %s", requests.Load(), said)
	}
	download(t, 0, base, back, "--exclude", "a")
	testkit.Tree{"c": "next"}.Write(t, back)
	requests.Store(0)
	if counts, _ := download(t, 0, base, back); counts != "{Decoded:2 Skipped:2 Failed:0}" || requests.Load() != 2 || !maps.Equal(restored(t, back), site) {
		t.Errorf("the last run has %s, and %d requests", counts, requests.Load())
	}
}

func TestDownloadStaysInsideDST(t *testing.T) {
	around := t.TempDir()
	back := testkit.Tree{"kept": ""}.Write(t, filepath.Join(around, "back"))
	infallible(0, os.Symlink(around, filepath.Join(back, "link")))
	body, proof := naive.Encode([]byte("text"), 16, "03")
	list := `{"format":"micebatch-manifest","version":1}` + "\n"
	keys := []string{"../x", ".micebatch/x", filepath.Join(around, "x"), "a/../../x", "good", "link/x"}
	for _, key := range keys {
		list += fmt.Sprintf(`{"key":%q,"size":4,"encoded_size":12,"record_size":16,"encoding":"mi-sha256-03","digest":%q}`+"\n", key, naive.Header(proof, 16, "03"))
	}
	list += fmt.Sprintf(`{"end":true,"objects":%d}`+"\n", len(keys))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(body) }))
	defer server.Close()
	lists := testkit.Tree{"list.jsonl": list}.Write(t, t.TempDir())
	base, _ := publish(t, lists)
	for _, at := range []string{filepath.Join(lists, "list.jsonl"), base + "/list.jsonl"} {
		counts, said := download(t, 1, server.URL, back, "--manifest", at)
		if !strings.HasSuffix(counts, "Failed:5}") || !maps.Equal(restored(t, around), testkit.Tree{"back/kept": "", "back/good": "text"}) {
			t.Errorf("%s, %q: %s", counts, restored(t, around), said)
		}
	}
	secret := strings.Replace(server.URL, "//", "//user:hush@", 1) + "/?token=hush"
	if _, said := download(t, 3, secret, back); !strings.Contains(said, "destination's root") || strings.Contains(said, "hush") {
		t.Errorf("for a server that answers every path: %s", said)
	}
	if _, said := download(t, 3, base, back); !strings.Contains(said, "no manifest") {
		t.Errorf("without a manifest: %s", said)
	}
}

func TestDownloadToS3WithinALimit(t *testing.T) {
	s3 := startGateway(t, "http", "back")
	site := testkit.Tree{"a b+é%.txt": "text", "empty": "", "large": string(testkit.Bytes(2, 17<<20))}
	base, _ := publish(t, encodedSite(t, site))
	micebatch(t, s3.env, "decode", base, "s3://back/site")
	if !maps.Equal(restored(t, filepath.Join(s3.folder, "back", "site")), site) {
		t.Error("the trees differ")
	}
	began := time.Now()
	if download(t, 0, base, t.TempDir(), "--bwlimit", "16MiB"); time.Since(began) < 900*time.Millisecond {
		t.Errorf("17 MiB came in %v", time.Since(began))
	}
}
