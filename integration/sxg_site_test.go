package integration

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// The site is encoded as docs/site.md says, and its origin has other scripts than it.
func TestChromiumLoadsASignedSite(t *testing.T) {
	root := testkit.NewAuthority()
	script := func(word string) string { return fmt.Sprintf("document.title += ' %s';", word) }
	origin := startTLSOrigin(t, root, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		fmt.Fprint(w, map[string]string{"/bare.js": script("unsigned"), "/same.js": script("pinned"), "/swapped.js": script("forged")}[r.URL.Path])
	}))
	sum := sha256.Sum256([]byte(script("pinned")))
	pin := `integrity="sha256-` + base64.StdEncoding.EncodeToString(sum[:]) + `"`
	site := testkit.Tree{
		"docs/index.html": `<!doctype html><script>document.title = location.pathname</script><script src="/bare.js"></script>` +
			`<script src="/same.js" ` + pin + `></script><script src="/swapped.js" ` + pin + `></script>` + strings.Repeat("<p>text</p>", 2000) + "<p>to the end</p>",
		"bare.js": script("signed"),
	}
	enc, out := encodedSite(t, site, "--profile=site", "--compress=gzip"), t.TempDir()
	if stored := testkit.ReadTree(t, enc)["docs/index.html"]; len(stored) > 1000 {
		t.Fatalf("the page was not compressed: it has %d bytes", len(stored))
	}
	micebatch(t, nil, slices.Concat([]string{"sxg", enc, out, "--inline-cert", "--folder-urls", "--base-url", origin}, signingFlags(t, root))...)
	base, _ := startServe(t, nil, out)
	chromium := newBrowser(t)
	chromium.trust(root)
	page := chromium.show(base + "docs/index.html.sxg")
	if !strings.Contains(page, "<title>/docs/ unsigned pinned</title>") || !strings.Contains(page, "<p>to the end</p>") {
		t.Errorf("Chromium shows:\n%.1000s", page)
	}
}

func TestLargeCompressedExchangeOnS3(t *testing.T) {
	s3, text := startGateway(t, "http", "cdn"), strings.Repeat("a line of text\n", 1_200_000)
	enc := encodedSite(t, testkit.Tree{"a.txt": text}, "--compress=gzip", "--compress-level=1")
	micebatch(t, s3.env, append([]string{"sxg", enc, "s3://cdn/signed", "--inline-cert", "--base-url=https://127.0.0.1/"}, signingFlags(t, testkit.NewAuthority())...)...)
	body, proof := naive.Encode([]byte(text), 4096, "03")
	head, found := strings.CutSuffix(testkit.ReadTree(t, s3.folder)["cdn/signed/a.txt.sxg"], string(body))
	if !found || !strings.Contains(head, naive.Header(proof, 4096, "03")) {
		t.Errorf("the exchange starts with %.200q", head)
	}
	micebatch(t, s3.env, "inspect", "s3://cdn/signed")
}
