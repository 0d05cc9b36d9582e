package integration

import (
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// The page shows what its style and script did, and which files came compressed.
func compressibleSite() testkit.Tree {
	filler := strings.Repeat("/* room to compress */\n", 200)
	return testkit.Tree{
		"index.html": `<!doctype html><link rel="stylesheet" href="site.css"><p></p><script src="site.js"></script><!--` + filler + `-->`,
		"site.css":   "p { color: #010203 }" + filler,
		"site.js": filler + `onload = () => {
  const p = document.querySelector('p');
  const packed = performance.getEntries().filter(e => e.encodedBodySize < e.decodedBodySize);
  p.textContent = getComputedStyle(p).color + ', compressed: ' + packed.length;
};`,
	}
}

func TestServeCompressedToChromium(t *testing.T) {
	site := compressibleSite()
	for _, coding := range []string{"gzip", "br", "zstd"} {
		out := encodedSite(t, site, "--compress", coding)
		base, _ := startServe(t, nil, out)
		newBrowser(t).want(base, "<p>rgb(1, 2, 3), compressed: 3</p>")
		if curl(t, 0, base+"site.css") != site["site.css"] {
			t.Errorf("%s: a client without it does not get the original", coding)
		}
		if said := micebatch(t, nil, "verify", out, "--url", base).stderr; strings.Contains(said, "warning") {
			t.Error(said)
		}
	}
}

func TestNginxSendsCompressionOnlyToThoseWhoNameIt(t *testing.T) {
	out := encodedSite(t, compressibleSite(), "--compress", "br")
	base := startNginx(t, out)
	for accept, want := range map[string]string{
		"br, mi-sha256-03": "br, mi-sha256-03", "mi-sha256-03,BR;q=0.5": "br, mi-sha256-03", "br": "br",
		"mi-sha256-03": "", "br;q=0, mi-sha256-03": "", "xbr, mi-sha256-03": "",
	} {
		if status, header, _ := fetchKey(t, base, "site.css", accept); status != 200 || header.Get("Content-Encoding") != want {
			t.Errorf("%s: got %d with %v", accept, status, header)
		}
	}
	micebatch(t, nil, "verify", out, "--url", base)
}
