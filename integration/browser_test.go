package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A browser is Chromium with a home of its own. It reaches no host but 127.0.0.1.
type browser struct {
	*testing.T
	home string
}

func newBrowser(t *testing.T) browser { return browser{t, t.TempDir()} }

// trust installs a root as a user would, so that Chromium makes all its checks of
// certificates and OCSP answers.
func (b browser) trust(root testkit.Identity) {
	certificate, _ := root.PEM()
	store := filepath.Join(b.home, ".pki", "nssdb")
	testkit.Tree{"root.pem": certificate}.Write(b, store)
	expect(b, 0, command(nil, tool(b, "certutil"), "-d", "sql:"+store, "-N", "--empty-password"))
	expect(b, 0, command(nil, tool(b, "certutil"), "-d", "sql:"+store, "-A", "-t", "C,,", "-n", "root", "-i", filepath.Join(store, "root.pem")))
}

func (b browser) arguments(more ...string) []string {
	args := []string{"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + b.TempDir()}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	return append(args, more...)
}

// show returns a page's HTML once it has loaded.
func (b browser) show(url string) string {
	b.Helper()
	// Left alone, Chromium waits without end for a page whose load has failed.
	args := append([]string{"--kill-after=5", "90", tool(b, "chromium")}, b.arguments("--dump-dom", url)...)
	return expect(b, 0, command([]string{"HOME=" + b.home}, "timeout", args...)).stdout
}

func (b browser) want(url, text string) {
	b.Helper()
	if page := b.show(url); !strings.Contains(page, text) {
		b.Errorf("at %s, Chromium shows no %q in:\n%.2000s", url, text, page)
	}
}
