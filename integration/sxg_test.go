package integration

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func onLoopback(c *x509.Certificate) {
	c.DNSNames, c.IPAddresses = nil, []net.IP{net.IPv4(127, 0, 0, 1)}
}

// signingFlags name the files of a certificate for 127.0.0.1.
func signingFlags(t *testing.T, root testkit.Identity, edits ...func(*x509.Certificate)) []string {
	leaf := root.Issue("site", append(edits, onLoopback)...)
	certificate, key := leaf.PEM()
	issuer, _ := root.PEM()
	folder := testkit.Tree{"cert": certificate + issuer, "key": key, "ocsp": string(root.Vouch(leaf))}.Write(t, t.TempDir())
	return []string{"--cert", filepath.Join(folder, "cert"), "--cert-key", filepath.Join(folder, "key"), "--ocsp", filepath.Join(folder, "ocsp")}
}

// startTLSOrigin returns the URL of a site that has a certificate from the root.
func startTLSOrigin(t *testing.T, root testkit.Identity, pages http.Handler) string {
	web := root.Issue("web", onLoopback, func(c *x509.Certificate) { c.ExtraExtensions = nil })
	origin := httptest.NewUnstartedServer(pages)
	origin.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{web.Raw}, PrivateKey: web.Key}}}
	origin.StartTLS()
	t.Cleanup(origin.Close)
	return origin.URL
}

// When Chromium refuses an exchange's head, it goes to the signed URL itself.
func TestChromiumLoadsExchanges(t *testing.T) {
	root := testkit.NewAuthority()
	pages := http.NewServeMux()
	pages.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<p>from the origin</p>")) })
	var shown atomic.Int64
	pages.HandleFunc("/shown", func(http.ResponseWriter, *http.Request) { shown.Add(1) })
	origin := startTLSOrigin(t, root, pages)

	enc, out := encodedSite(t, testkit.Tree{"a (é).html": `<img src="/shown"><p>signed</p>` + strings.Repeat(" ", 20_000) + "<p>to the end</p>"}), t.TempDir()
	flags := append(signingFlags(t, root), "--base-url", origin)
	micebatch(t, nil, slices.Concat([]string{"sxg", enc, filepath.Join(out, "inline"), "--inline-cert"}, flags)...)
	micebatch(t, nil, slices.Concat([]string{"sxg", enc, out, "--cert-url", origin + "/cert.cbor"}, flags)...)
	flipped := func(near string) string {
		file := []byte(testkit.ReadTree(t, out)["inline/a (é).html.sxg"])
		file[strings.LastIndex(string(file), near)] ^= 1
		return string(file)
	}
	testkit.Tree{"head.sxg": flipped("text/html")}.Write(t, out)
	if got := expect(t, 1, command(nil, binary, "inspect", "--json", out)); !strings.Contains(got.stderr, "head.sxg: a browser would refuse it") ||
		!strings.Contains(got.stdout, `"kind":"exchanges","exchanges":3,`) || !strings.Contains(got.stdout, `"refused":1,`) {
		t.Errorf("inspect: %+v", got)
	}
	base, _ := startServe(t, nil, out)
	pages.Handle("/cert.cbor", httputil.NewSingleHostReverseProxy(infallible(url.Parse(base))))
	// serve would not send a damaged body. A frame lets Chromium finish after a failed load.
	bodies := map[string]string{"/intact": testkit.ReadTree(t, out)["inline/a (é).html.sxg"], "/damaged": flipped("igned</p>")}
	careless := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			fmt.Fprintf(w, `<!doctype html><iframe src="/%s"></iframe>`, r.URL.RawQuery)
			return
		}
		w.Header().Set("Content-Type", "application/signed-exchange;v=b3")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, _ = w.Write([]byte(bodies[r.URL.Path]))
	}))
	defer careless.Close()

	chromium := newBrowser(t)
	chromium.trust(root)
	chromium.want(base+"inline/a (é).html.sxg", "<p>to the end</p>")
	chromium.want(base+"a (é).html.sxg", "<p>to the end</p>")
	chromium.want(base+"head.sxg", "<p>from the origin</p>")
	for body, want := range map[string]int64{"intact": 1, "damaged": 0} {
		shown.Store(0)
		if chromium.show(careless.URL + "/?" + body); shown.Load() != want {
			t.Errorf("Chromium showed the %s body %d times", body, shown.Load())
		}
	}
}

func TestExchangesOnS3(t *testing.T) {
	s3 := startGateway(t, "http", "cdn")
	site := testkit.Tree{"a b+é%.txt": "text", "empty": "", "gone": "text", "large": string(testkit.Bytes(2, 17<<20))}
	micebatch(t, s3.env, "encode", site.Write(t, t.TempDir()), "s3://cdn/site")
	sign := append(signingFlags(t, testkit.NewAuthority()), "--base-url", "https://127.0.0.1/", "--inline-cert", "--delete")
	sign = append([]string{"sxg", "s3://cdn/site", "s3://cdn/signed"}, sign...)
	if said := micebatch(t, s3.env, sign...).stderr; !strings.HasPrefix(said, "4 signed") {
		t.Error(said)
	}
	delete(site, "gone")
	micebatch(t, s3.env, "encode", "--delete", site.Write(t, t.TempDir()), "s3://cdn/site")
	if said := micebatch(t, s3.env, sign...).stderr; !strings.HasPrefix(said, "0 signed, 3 unchanged, 1 deleted") {
		t.Error(said)
	}
	if said := micebatch(t, s3.env, "inspect", "s3://cdn/signed").stdout; !strings.Contains(said, "3 for https://127.0.0.1\ngood until") {
		t.Error(said)
	}
	base, _ := startServe(t, s3.env, "s3://cdn/signed")
	stored := testkit.ReadTree(t, filepath.Join(s3.folder, "cdn", "site"))
	for key := range site {
		if status, _, file := fetchKey(t, base, key+".sxg", ""); status != 200 || !strings.HasPrefix(file, "sxg1-b3") || !strings.HasSuffix(file, stored[key]) {
			t.Errorf("%s: got %d with %d bytes", key, status, len(file))
		}
	}
}

func TestSigningSettingsThatBrowsersRefuse(t *testing.T) {
	root := testkit.NewAuthority()
	enc, out := encodedSite(t, testkit.Tree{"a": "text"}), t.TempDir()
	sound, other := signingFlags(t, root), signingFlags(t, root)
	for cause, flags := range map[string][]string{
		"7 days":                {"--expire", "8d"},
		"such as 7d":            {"--expire", "0"},
		"not the certificate's": other[2:4],
		"another certificate":   other[4:],
		"not in DER":            {"--ocsp", sound[1]},
		"no certificate":        {"--cert", sound[3]},
		"CanSignHttpExchanges":  signingFlags(t, root, func(c *x509.Certificate) { c.ExtraExtensions = nil }),
		"over 90 days":          signingFlags(t, root, func(c *x509.Certificate) { c.NotAfter = c.NotAfter.Add(time.Hour) }),
		"https://":              {"--base-url", "http://127.0.0.1/"},
		"a query":               {"--base-url", "https://127.0.0.1/?a"},
		"not for the host":      {"--base-url", "https://other.example/"},
		"cannot be named a.sxg": {"--inline-cert=false", "--cert-url", "https://127.0.0.1/a.sxg"},
		"either --cert-url":     {"--cert-url", "https://127.0.0.1/cert.cbor"},
	} {
		args := slices.Concat([]string{"sxg", enc, out, "--base-url", "https://127.0.0.1/", "--inline-cert"}, sound, flags)
		if said := expect(t, 2, command(nil, binary, args...)).stderr; !strings.Contains(said, cause) || len(testkit.ReadTree(t, out)) > 0 {
			t.Errorf("want %q, and no file; got %s", cause, said)
		}
	}
}

func TestNginxSendsExchanges(t *testing.T) {
	folder := testkit.Tree{"a.html.sxg": "x", "cert.cbor": "x"}.Write(t, t.TempDir())
	base := runNginx(t, folder, strings.Replace(readDocsPage("docs/exchanges.md").blocks("nginx")[0], "/srv/signed", "/srv/out", 1), "")
	for key, want := range map[string]string{"a.html.sxg": "application/signed-exchange;v=b3", "cert.cbor": "application/cert-chain+cbor"} {
		if _, header, _ := fetchKey(t, base, key, ""); header.Get("Content-Type") != want || header.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s: got %v", key, header)
		}
	}
}

func TestSigningMessagesNameItsArguments(t *testing.T) {
	enc := encodedSite(t, testkit.Tree{"DST/a": "text"})
	flags := append(signingFlags(t, testkit.NewAuthority()), "--base-url", "https://127.0.0.1/", "--inline-cert")
	for _, c := range []struct {
		enc, out, want string
		code           int
	}{
		{enc, enc, "ENC and OUT are the same place", 2},
		{enc, filepath.Dir(enc), "OUT contains ENC", 2},
		{enc, filepath.Join(enc, "DST"), `OUT holds objects of ENC, such as "DST/a"`, 2},
		{enc, testkit.Tree{"cert.cbor": "text"}.Write(t, t.TempDir()), `OUT has "cert.cbor"`, 3},
		{t.TempDir(), t.TempDir(), "no manifest", 3},
	} {
		said := expect(t, c.code, command(nil, binary, append([]string{"sxg", c.enc, c.out}, flags...)...)).stderr
		if rest := strings.Replace(said, c.want, "", 1); rest == said || strings.Contains(rest, "SRC") || strings.Contains(rest, "DST") {
			t.Errorf("want %s; got %s", c.want, said)
		}
	}
}
