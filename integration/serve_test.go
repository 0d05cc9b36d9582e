package integration

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// startServe returns the server's URL and its process.
func startServe(t testing.TB, env []string, dst string, flags ...string) (string, *exec.Cmd) {
	address := freeAddress(t)
	cmd := command(env, binary, append([]string{"serve", dst, "--listen", address}, flags...)...)
	startServer(t, address, cmd)
	return "http://" + address + "/", cmd
}

func curl(t *testing.T, code int, args ...string) string {
	t.Helper()
	return expect(t, code, command(nil, tool(t, "curl"), append([]string{"-q", "-sS", "--fail", "--noproxy", "*"}, args...)...)).stdout
}

func checkBothFormsWithCurl(t *testing.T, url, payload string) {
	t.Helper()
	body, proof := naive.Encode([]byte(payload), 4096, "03")
	if curl(t, 0, "--compressed", url) != payload || curl(t, 0, "-r", "500000-", url) != payload[500000:] {
		t.Error("the original is wrong")
	}
	header, got, _ := strings.Cut(curl(t, 0, "-i", "-H", "Accept-Encoding: mi-sha256-03", url), "\r\n\r\n")
	if got != string(body) || !strings.Contains(header, "\r\nDigest: "+naive.Header(proof, 4096, "03")) || !strings.Contains(header, "\r\nContent-Encoding: mi-sha256-03") {
		t.Errorf("the stored form has %d bytes and:\n%s", len(got), header)
	}
}

func TestServeToCurl(t *testing.T) {
	site := oddKeys()
	site["large"] = string(testkit.Bytes(1, 1<<20))
	out := encodedSite(t, site)
	base, cmd := startServe(t, nil, out)
	checkBothFormsWithCurl(t, base+"large", site["large"])
	micebatch(t, nil, "verify", out, "--url", base)

	damaged := []byte(testkit.ReadTree(t, out)["large"])
	damaged[700_000] ^= 1
	testkit.Tree{"large": string(damaged)}.Write(t, out)
	const partialFile = 18
	if got := curl(t, partialFile, base+"large"); !strings.HasPrefix(site["large"], got) {
		t.Error("a bad byte was sent")
	}

	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != 143 {
		t.Errorf("after SIGTERM: %v", cmd.ProcessState)
	}
}

func TestServeFromS3(t *testing.T) {
	s3 := startGateway(t, "http", "cdn")
	site := testkit.Tree{"a b+é%.txt": "old", "empty": "", "large": string(testkit.Bytes(2, 9<<20))}
	folder := site.Write(t, t.TempDir())
	micebatch(t, s3.env, "encode", folder, "s3://cdn/site")
	var base string
	for _, memory := range []string{"4MiB", "256MiB"} { // too little to read ahead, and enough
		base, _ = startServe(t, s3.env, "s3://cdn/site", "--memory", memory, "--poll", "1h")
		checkBothFormsWithCurl(t, base+"large", site["large"])
	}
	testkit.Tree{"a b+é%.txt": "new"}.Write(t, folder)
	micebatch(t, s3.env, "encode", folder, "s3://cdn/site")
	micebatch(t, s3.env, "verify", "s3://cdn/site", "--url", base)
}

// The page around the example holds back its own load until both downloads have ended.
func TestExamplePageInChromium(t *testing.T) {
	ended := make(chan struct{})
	waiter := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/ended" {
			close(ended)
		}
		select {
		case <-ended:
		case <-time.After(time.Minute):
		}
	}))
	defer waiter.Close()
	site := testkit.Tree{"example/large.bin": string(testkit.Bytes(3, 10<<20)), "around.html": fmt.Sprintf(`<!doctype html>
<iframe src="example/"></iframe><img src="%s/wait"><pre></pre><script>
const timer = setInterval(() => {
  const text = [...frames[0].document.querySelectorAll('output')].map(output => output.value).join('|');
  document.querySelector('pre').textContent = text;
  if (/\|(Stopped|Failed|All)/.test(text)) { clearInterval(timer); fetch('%[1]s/ended', { mode: 'no-cors' }); }
}, 20);
</script>`, waiter.URL)}
	for _, folder := range []string{"src", "example"} {
		for name, text := range testkit.ReadTree(t, filepath.Join(testkit.Root(), "js", folder)) {
			site[folder+"/"+name] = text
		}
	}
	base, _ := startServe(t, nil, encodedSite(t, site))
	// Three fifths of the way into the 2560 records lies the proof after record 1535.
	newBrowser(t).want(base+"around.html", "All 10,485,760 bytes verified.|Stopped after 6,287,360 bytes: corrupt at record 1535")
}

func TestServeToChromium(t *testing.T) {
	var picture bytes.Buffer
	if err := png.Encode(&picture, image.NewGray(image.Rect(0, 0, 37, 5))); err != nil {
		t.Fatal(err)
	}
	base, _ := startServe(t, nil, encodedSite(t, testkit.Tree{
		"docs/index.html": `<!doctype html><link rel="stylesheet" href="site.css"><img src="größe 1.png"><p></p><script>
onload = () => { const p = document.querySelector('p'); p.textContent = getComputedStyle(p).color + ' ' + document.images[0].naturalWidth; };
</script>`,
		"docs/site.css":    "p { color: #010203 }",
		"docs/größe 1.png": picture.String(),
	}, "--record-size", "16"))
	newBrowser(t).want(base+"docs", "<p>rgb(1, 2, 3) 37</p>")
}
