package integration

import (
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// Once there is an object docs, MinIO's listings leave out docs/a.
func TestKeysThatMinIOHides(t *testing.T) {
	t.Parallel()
	g := startMinIO(t)
	const root = "s3://" + realBucket + "/"
	put := func(key, content string) { infallible(0, g.put(t, key, content)) }
	hide := func(folder string) {
		put(folder+"/docs", "in front")
		if _, listed := g.download(t, root+folder)["docs/a"]; listed {
			t.Fatal("this MinIO hides nothing")
		}
	}
	wantSaid := func(got outcome, text string) {
		t.Helper()
		if !strings.Contains(got.stderr, text) {
			t.Errorf("want %q in:\n%s", text, got.stderr)
		}
	}
	site := testkit.Tree{"docs-old": "between", "docs/a": "ours", "index.html": "home"}
	for key, content := range site {
		put("src/"+key, content)
	}
	micebatch(t, g.env, "encode", root+"src", root+"out")
	micebatch(t, g.env, "decode", root+"out", root+"back")

	put("back/docs/a", "edited")
	hide("back")
	wantSaid(micebatch(t, g.env, "decode", root+"out", root+"back"), `replaced 1 file that had other bytes: "docs/a"`)

	hide("src")
	wantSaid(micebatch(t, g.env, "encode", "--delete", root+"src", root+"out"), "docs/a: the source's listing hides it")
	for _, shard := range []string{"0/2", "1/2"} {
		micebatch(t, g.env, "encode", "--delete", "--shard", shard, root+"src", root+"out")
	}
	micebatch(t, g.env, "merge", root+"out")
	wantSaid(micebatch(t, g.env, "verify", root+"out", "--source", root+"src"), "4 verified")

	both := testkit.Tree{"docs/a": "ours"}.Write(t, t.TempDir())
	micebatch(t, g.env, "encode", both, root+"again")
	hide("again")
	wantSaid(micebatch(t, g.env, "encode", both, root+"again"), "0 encoded")
}
