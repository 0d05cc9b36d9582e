package integration

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

const emptyStore = `{"data":[]}`

// publicURL lets anyone read the objects of s3://cdn/site, and returns where.
func publicURL(t *testing.T, s3 gateway) string {
	const policy = `{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::cdn/site/*"}]}`
	curl(t, 0, "-X", "PUT", "--data-binary", policy, "--aws-sigv4", "aws:amz:us-east-1:s3", "--user", s3test.AccessKey+":"+s3test.SecretKey,
		"-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD", s3.endpoint+"/cdn?policy=")
	return s3.endpoint + "/cdn/site/"
}

func TestEdgeFunctionDecidesForEachObject(t *testing.T) {
	s3, script := startGateway(t, "http", "cdn"), strings.Repeat("let a;\n", 500)
	site := testkit.Tree{"a.js": script, "a.png": "picture", "docs/index.html": "<p>"}
	micebatch(t, s3.env, "encode", "--compress=br", site.Write(t, t.TempDir()), "s3://cdn/site")
	origin, _ := startServe(t, s3.env, "s3://cdn/site")
	function := startEdgeFunction(t, readDocsPage("docs/cdn.md").blocks("js")[0], emptyStore)
	cdn := startCloudFront(t, map[string]string{"": origin, "bucket": publicURL(t, s3)}, function)
	for _, c := range []struct{ key, accept, want string }{
		{"a.js", "mi-sha256-03, br", "br, mi-sha256-03"}, {"a.png", "mi-sha256-03", "mi-sha256-03"}, {"docs/", "MI-SHA256-03;q=0.5", "mi-sha256-03"},
		{"a.js", "mi-sha256-03", ""}, {"a.js", "mi-sha256-03, br;q=0", ""}, {"a.js", "mi-sha256-03;q=0", ""}, {"a.js", "gzip", ""},
	} {
		status, header, body := fetchKey(t, cdn.url, c.key, c.accept)
		fromBucket := header.Get("X-Amz-Meta-Digest") != "" && header.Get("Digest") == header.Get("X-Amz-Meta-Digest")
		if status != 200 || header.Get("Content-Encoding") != c.want || fromBucket != (c.want != "") || !fromBucket && body != script ||
			!strings.Contains(header.Get("Vary"), "Accept-Encoding") {
			t.Errorf("%+v: got %d with %v", c, status, header)
		}
	}
	micebatch(t, s3.env, "verify", "s3://cdn/site", "--url", cdn.url, "--strict")

	old := edgeAnswer{status: 200, header: http.Header{"Content-Encoding": {"mi-sha256"}, "X-Amz-Meta-Digest": {"p=x"}}}
	if got := function.onResponse(edgeRequest{Headers: edgeFields{"accept-encoding": {"mi-sha256"}}}, old).header; got.Get("MI") != "p=x" {
		t.Errorf("for an earlier draft: got %v", got)
	}
}

func TestEdgeFunctionThatLooksUp(t *testing.T) {
	store := micebatch(t, nil, "export", encodedSite(t, testkit.Tree{"a é/index.html": "text"}), "--format", "cloudfront").stdout
	blocks := readDocsPage("docs/cdn.md").blocks("js")
	function := startEdgeFunction(t, regexp.MustCompile(`(?s)async function digestOf.*?\n}\n`).ReplaceAllLiteralString(blocks[0], blocks[1]), store)
	_, proof := naive.Encode([]byte("text"), 4096, "03")
	digest := naive.Header(proof, 4096, "03")
	for uri, want := range map[string]string{"/a%20%C3%A9/index.html": digest, "/a%20%C3%A9/": digest, "/other": ""} {
		request := edgeRequest{URI: uri, Headers: edgeFields{"accept-encoding": {"mi-sha256-03"}}}
		if got := function.onResponse(request, edgeAnswer{status: 200, header: http.Header{"Content-Encoding": {"mi-sha256-03"}}}).header; got.Get("Digest") != want {
			t.Errorf("%s: got %v", uri, got)
		}
	}
}

func TestEdgePolicyWithCompressionIsFoundOut(t *testing.T) {
	out := encodedSite(t, testkit.Tree{"a": "text"})
	origin, _ := startServe(t, nil, out)
	cdn := startCloudFront(t, map[string]string{"": origin}, nil)
	cdn.policy.EnableAcceptEncodingGzip = true
	if said := expect(t, 1, command(nil, binary, "verify", out, "--url", cdn.url)).stderr; !strings.Contains(said, "forward Accept-Encoding unchanged") {
		t.Error(said)
	}
}
