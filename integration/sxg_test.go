package integration

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sxg"
)

func onLoopback(c *x509.Certificate) {
	c.DNSNames, c.IPAddresses = nil, []net.IP{net.IPv4(127, 0, 0, 1)}
}

func TestChromiumLoadsExchanges(t *testing.T) {
	root := testkit.NewAuthority()
	leaf := root.Issue("site", onLoopback)
	web := root.Issue("web", onLoopback, func(c *x509.Certificate) { c.ExtraExtensions = nil })
	chain := sxg.Chain{Certificates: []*x509.Certificate{leaf.Certificate, root.Certificate}, OCSP: root.Vouch(leaf)}
	origin := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/cert.cbor" {
			w.Header().Set("Content-Type", sxg.ChainContentType)
			_, _ = w.Write(chain.Encode())
			return
		}
		_, _ = w.Write([]byte("<p>from the origin</p>"))
	}))
	origin.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{web.Raw}, PrivateKey: web.Key}}}
	origin.StartTLS()
	defer origin.Close()

	files := map[string][]byte{}
	body, proof := naive.Encode([]byte("<p>signed</p>"), 16, "03")
	for name, certURL := range map[string]string{"/inline": "", "/linked": origin.URL + "/cert.cbor"} {
		signer := infallible(sxg.NewSigner(sxg.Config{Site: origin.URL, Chain: chain, Key: leaf.Key, CertURL: certURL}))
		headers := map[string]string{"content-type": "text/html", "content-encoding": "mi-sha256-03", "digest": naive.Header(proof, 16, "03")}
		files[name] = append(infallible(signer.Sign(origin.URL+"/a.html", headers)), body...)
	}
	files["/changed"] = []byte(string(files["/inline"]))
	files["/changed"][len(files["/changed"])-len(body)-31] ^= 1
	distributor := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", sxg.ContentType)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, _ = w.Write(files[r.URL.Path])
	}))
	defer distributor.Close()

	chromium := newBrowser(t)
	chromium.trust(root)
	chromium.want(distributor.URL+"/inline", "<p>signed</p>")
	chromium.want(distributor.URL+"/linked", "<p>signed</p>")
	chromium.want(distributor.URL+"/changed", "<p>from the origin</p>")
}
