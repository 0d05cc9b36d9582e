package sxgcheck_test

import (
	"context"
	"crypto/x509"
	"fmt"
	"iter"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/sxgcheck"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sources/disk"
	"github.com/micebatch/micebatch/sxg"
)

func signed(t *testing.T, config sxg.Config) string {
	signer, err := sxg.NewSigner(config)
	if err != nil {
		t.Fatal(err)
	}
	body, proof := naive.Encode([]byte("text"), 16, "03")
	head, err := signer.Sign(config.Site+"a", map[string]string{"content-type": "text/plain", "content-encoding": "mi-sha256-03", "digest": naive.Header(proof, 16, "03")})
	if err != nil {
		t.Fatal(err)
	}
	return string(head) + string(body)
}

func open(t *testing.T, files testkit.Tree) sources.Source {
	return disk.New(files.Write(t, t.TempDir()), disk.Options{})
}

func TestEachHeadIsJudged(t *testing.T) {
	root, now := testkit.NewAuthority(), time.Now().Truncate(time.Second)
	leaf := root.Issue("site.example")
	inline := sxg.Config{Site: "https://site.example/", Key: leaf.Key, Now: now, Chain: sxg.Chain{Certificates: []*x509.Certificate{leaf.Certificate}, OCSP: root.Vouch(leaf)}}
	short := inline
	short.CertURL, short.Lifetime = "https://cdn.example/x/chain.cbor", 20*time.Hour
	sound := testkit.Tree{"a.sxg": signed(t, inline), "b/c.sxg": signed(t, short), "chain.cbor": string(inline.Chain.Encode()), "notes": "text"}
	for _, c := range []struct {
		change  testkit.Tree
		later   time.Duration
		refusal string
	}{
		{},
		{later: 20 * time.Hour, refusal: "b/c.sxg: a browser would refuse it: the signature expired"},
		{change: testkit.Tree{"chain.cbor": "text"}, refusal: "b/c.sxg: malformed"},
		{change: testkit.Tree{"b/c.sxg": strings.Replace(sound["b/c.sxg"], "chain.cbor", "other.cbor", 1)}, refusal: `"other.cbor" is missing`},
		{change: testkit.Tree{"a.sxg": strings.Replace(sound["a.sxg"], "text/plain", "text/PLAIN", 1)}, refusal: "does not match"},
	} {
		files := maps.Clone(sound)
		maps.Copy(files, c.change)
		facts, err := sxgcheck.Inspect(t.Context(), open(t, files), now.Add(c.later))
		refusal := fmt.Sprint(facts.FirstRefusal.Key, ": ", facts.FirstRefusal.Err)
		if err != nil || facts.Exchanges != 2 || facts.Size != int64(len(files["a.sxg"]+files["b/c.sxg"])) || facts.Origins["https://site.example"] != 2 ||
			facts.Refused != int64(min(len(c.refusal), 1)) || !strings.Contains(refusal, c.refusal) {
			t.Errorf("got %+v, %v; want %q", facts, err, c.refusal)
		}
		// The signature starts an hour in the past.
		if c.refusal == "" && !facts.GoodUntil.Equal(now.Add(19*time.Hour)) {
			t.Errorf("good until %v", facts.GoodUntil)
		}
	}
}

// A padded source lists so many other files first.
type padded struct {
	sources.Source
	count int
}

func (p padded) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for i := range p.count {
			if !yield(sources.Object{Key: fmt.Sprintf("%05d", i)}, nil) {
				return
			}
		}
		p.Source.List(ctx, folder)(yield)
	}
}

func TestAnotherLargeFolderIsNotListedToItsEnd(t *testing.T) {
	for others, want := range map[int]int64{9999: 2, 10_000: 0} {
		facts, err := sxgcheck.Inspect(t.Context(), padded{open(t, testkit.Tree{"a.sxg": "", "b.sxg": ""}), others}, time.Now())
		if err != nil || facts.Exchanges != want || facts.Refused != want {
			t.Errorf("after %d files: got %+v, %v", others, facts, err)
		}
	}
}
