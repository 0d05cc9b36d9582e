package integration

import (
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func runEdgeFunction(t *testing.T, script string) string {
	return strings.TrimSpace(expect(t, 0, command(nil, tool(t, "node"), "--input-type=module", "-e", script)).stdout)
}

func TestEdgeFunctionThatRenames(t *testing.T) {
	got := runEdgeFunction(t, readDocsPage("docs/cdn.md").blocks("js")[0]+`
for (const value of ['gzip, mi-sha256-03', 'mi-sha256;q=0.5', 'mi-sha256-03;q=0', '*', null]) {
    const request = { headers: value ? { 'accept-encoding': { value } } : {} };
    console.log(String(handler({ context: { eventType: 'viewer-request' }, request }).statusCode ?? 'passed'));
}
for (const value of ['mi-sha256-03=x', 'p=x']) {
    const response = { headers: { 'x-amz-meta-digest': { value } } };
    console.log(JSON.stringify(handler({ context: { eventType: 'viewer-response' }, response }).headers));
}`)
	const want = "passed\npassed\n406\n406\n406\n" +
		`{"digest":{"value":"mi-sha256-03=x"},"vary":{"value":"Accept-Encoding"}}` + "\n" +
		`{"mi":{"value":"p=x"},"vary":{"value":"Accept-Encoding"}}`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestEdgeFunctionWithCompression(t *testing.T) {
	got := runEdgeFunction(t, strings.Replace(readDocsPage("docs/cdn.md").blocks("js")[0], "]", ", 'br']", 1)+`
for (const [uri, value] of [['/a', 'br, mi-sha256-03'], ['/a', 'mi-sha256-03'], ['/a', 'br;q=0, mi-sha256-03'], ['/mice-manifest.jsonl', 'gzip']]) {
    const request = { uri, headers: { 'accept-encoding': { value } } };
    console.log(String(handler({ context: { eventType: 'viewer-request' }, request }).statusCode ?? 'passed'));
}`)
	if got != "passed\n406\n406\npassed" {
		t.Errorf("got:\n%s", got)
	}
}

func TestEdgeFunctionThatLooksUp(t *testing.T) {
	export := micebatch(t, nil, "export", encodedSite(t, testkit.Tree{"a é.js": "text"}), "--format", "cloudfront").stdout
	store := `const pairs = new Map(` + export + `.data.map(pair => [pair.key, pair.value]));
const cf = { kvs: () => ({ exists: async key => pairs.has(key), get: async key => pairs.get(key) }) };`
	got := runEdgeFunction(t, strings.Replace(readDocsPage("docs/cdn.md").blocks("js")[1], "import cf from 'cloudfront';", store, 1)+`
for (const uri of ['/a%20%C3%A9.js', '/other']) {
    console.log((await handler({ request: { uri }, response: { headers: {} } })).headers.digest?.value ?? 'none');
}`)
	if _, proof := naive.Encode([]byte("text"), 4096, "03"); got != naive.Header(proof, 4096, "03")+"\nnone" {
		t.Errorf("got:\n%s", got)
	}
}
