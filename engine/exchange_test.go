package engine_test

import (
	"crypto/x509"
	"errors"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sxg"
)

// A signing is a site on its way to exchanges.
type signing struct {
	*testing.T
	src, enc, out *bucket
	job           engine.ExchangeJob
}

func newSigning(t *testing.T, contents map[string]string) *signing {
	root := testkit.NewAuthority()
	leaf := root.Issue("site.example")
	s := &signing{T: t, src: newBucket(contents), enc: newBucket(nil), out: newBucket(nil)}
	s.job = engine.ExchangeJob{Encoded: s.enc.encoded(), Output: s.out.store(), Signing: sxg.Config{
		Site: "https://site.example/x", CertURL: "https://cdn.example/chain.cbor", Key: leaf.Key,
		Chain: sxg.Chain{Certificates: []*x509.Certificate{leaf.Certificate, root.Certificate}, OCSP: root.Vouch(leaf)},
	}}
	s.encode()
	return s
}

func (s *signing) encode() {
	job := newJob(s.src, s.enc)
	job.Delete, job.MaxDelete = true, func(all int64) int64 { return all }
	encode(s, job, "")
}

func (s *signing) run(want string) engine.Summary {
	s.Helper()
	summary, err := engine.Exchange(s.Context(), s.job)
	if err != nil || counts(summary) != want {
		s.Fatalf("got %s, %v, error %v; want %s", counts(summary), summary.Failures, err, want)
	}
	return summary
}

// refused runs the job twice, since a refusal must not prepare the way for a second try.
func (s *signing) refused(cause error, text string) {
	s.Helper()
	before := s.out.snapshot()
	for range 2 {
		if _, err := engine.Exchange(s.Context(), s.job); !errors.Is(err, cause) || !strings.Contains(err.Error(), text) || !reflect.DeepEqual(before, s.out.snapshot()) {
			s.Fatalf("got %v, and the keys %q; want %q", err, s.out.keys(), text)
		}
	}
}

func TestExchangesHoldTheStoredBodies(t *testing.T) {
	urls := map[string]string{"a": "a", "a-b": "a-b", "empty": "empty", "d/é (1)@2x?#%.png": "d/%C3%A9%20(1)@2x%3F%23%25.png"}
	s := newSigning(t, map[string]string{"a-b": string(testkit.Bytes(1, 300_000)), "empty": "", "d/é (1)@2x?#%.png": "picture"})
	s.src.put("a", "text", map[string]string{"content-type": "text/x", "cache-control": "max-age=9", "x-amz-meta-owner": "web"})
	s.encode()
	s.run("done 4, skipped 0, deleted 0, failed []")
	chain, err := sxg.ParseChain([]byte(s.out.text("chain.cbor")))
	if err != nil || len(s.out.keys()) != 5 {
		t.Fatal(err, s.out.keys())
	}
	for key, path := range urls {
		file := strings.NewReader(s.out.text(key + ".sxg"))
		exchange, err := sxg.Read(file)
		if err != nil {
			t.Fatal(err)
		}
		got, _ := io.ReadAll(file)
		body, proof := naive.Encode([]byte(s.src.text(key)), 16, "03")
		if err := exchange.Verify(chain, time.Now()); err != nil || exchange.URL != "https://site.example/x/"+path || !slices.Equal(got, body) {
			t.Errorf("%s: %d bytes for %s, %v", key, len(got), exchange.URL, err)
		}
		want := map[string]string{"content-type": "text/x", "cache-control": "max-age=9", "content-encoding": "mi-sha256-03", "digest": naive.Header(proof, 16, "03")}
		if stored, _ := s.out.get(key + ".sxg"); key == "a" && !maps.Equal(exchange.Headers, want) || stored.headers["content-type"] != sxg.ContentType {
			t.Errorf("%s: signed %v, stored with %v", key, exchange.Headers, stored.headers)
		}
	}
}

func TestExchangesAreRedoneOnlyWhenDue(t *testing.T) {
	s := newSigning(t, numbered(6))
	s.run("done 6, skipped 0, deleted 0, failed []")
	before := s.out.snapshot()
	s.job.Signing.Now = time.Now().Add(3 * 24 * time.Hour)
	if s.run("done 0, skipped 6, deleted 0, failed []"); !reflect.DeepEqual(before, s.out.snapshot()) {
		t.Error("something was written")
	}

	s.src.put("k01", "other", nil)
	s.encode()
	s.out.remove("k02.sxg")
	s.out.put("k03.sxg", s.out.text("k03.sxg")+"x", nil)
	s.out.put("k04.sxg", s.out.text("k04.sxg")[:30], nil)
	s.job.DryRun = true
	s.run("done 4, skipped 2, deleted 0, failed []")
	s.job.DryRun = false
	s.run("done 4, skipped 2, deleted 0, failed []")

	s.job.Signing.Now = time.Now().Add(4 * 24 * time.Hour)
	s.run("done 2, skipped 4, deleted 0, failed []")
	s.job.Signing.Site = "https://site.example/y/"
	s.run("done 6, skipped 0, deleted 0, failed []")
	s.job.Force = true
	s.run("done 6, skipped 0, deleted 0, failed []")
}

func TestWhatCannotBeAnExchangeFailsAlone(t *testing.T) {
	s := newSigning(t, map[string]string{"good": "text", "damaged": strings.Repeat("x", 100), "short": "text", "../up": "text"})
	s.src.put("private", "text", map[string]string{"cache-control": "private"})
	s.src.put("zipped", "text", map[string]string{"content-encoding": "gzip"})
	s.encode()
	s.enc.put("damaged", strings.TrimSuffix(s.enc.text("damaged"), "x")+"y", nil)
	s.enc.put("short", s.enc.text("short")[:9], nil)
	summary := s.run("done 1, skipped 0, deleted 0, failed [../up damaged private short zipped]")
	for i, cause := range []string{"segment", "corrupt", "says private", "truncated", "compressed with gzip"} {
		if err := summary.Failures[i].Err; !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v; want %q", err, cause)
		}
	}
	if keys := s.out.keys(); !slices.Equal(keys, []string{"chain.cbor", "good.sxg"}) {
		t.Errorf("wrote %q", keys)
	}

	for cause, format := range map[string]engine.Format{"draft 02": {Draft: mice.Draft02}, "16385": {RecordSize: 16385}} {
		s := newSigning(t, map[string]string{"a": "text"})
		encode(t, engine.EncodeJob{Source: s.src, Destination: s.enc.destination(), Format: format}, "")
		if err := s.run("done 0, skipped 0, deleted 0, failed [a]").Failures[0].Err; !strings.Contains(err.Error(), cause) || len(s.out.keys()) > 0 {
			t.Errorf("got %v, and wrote %q", err, s.out.keys())
		}
	}
}

func TestExchangesSpareStrangers(t *testing.T) {
	s := newSigning(t, numbered(3))
	s.out.put("chain.cbor", "mine", nil)
	s.refused(engine.ErrStranger, "chain.cbor")
	s.out.remove("chain.cbor")
	s.out.put("k00.sxg", "", nil)
	s.out.put("other.sxg", "mine", nil)
	s.out.put("k02.sxg", "mine", nil)
	s.job.Force = true
	s.refused(engine.ErrStranger, "k02.sxg")

	s.out.remove("k02.sxg")
	s.job.Force = false
	s.run("done 3, skipped 0, deleted 0, failed []")
	s.out.put("k02.sxg", "mine", nil)
	if s.run("done 0, skipped 2, deleted 0, failed [k02]"); s.out.text("k02.sxg") != "mine" {
		t.Error("a stranger was replaced")
	}
	s.job.Overwrite, s.job.Delete = true, true
	if s.run("done 1, skipped 2, deleted 0, failed []"); s.out.text("other.sxg") != "mine" {
		t.Error("a stranger under another key was touched")
	}
}

func TestExchangesAreDeletedWithCare(t *testing.T) {
	s := newSigning(t, numbered(6))
	s.run("done 6, skipped 0, deleted 0, failed []")
	s.out.put("copy.sxg", s.out.text("k00.sxg"), nil)
	s.src.remove("k00")
	s.src.put("new", "text", nil)
	s.encode()
	s.job.Delete = true
	s.out.hook = failing("publish", "new.sxg", errInjected)
	s.run("done 0, skipped 5, deleted 0, failed [new]")
	s.out.hook, s.job.Selection.Keys = nil, []string{"k01"}
	s.run("done 0, skipped 1, deleted 0, failed []")
	s.job.Selection.Keys = []string{"k00", "k01", "k02", "k03", "k04", "k05", "new"}
	s.run("done 1, skipped 5, deleted 1, failed []")
	if keys := s.out.keys(); slices.Contains(keys, "k00.sxg") || !slices.Contains(keys, "copy.sxg") {
		t.Errorf("left %q", keys)
	}

	for _, key := range s.src.keys() {
		s.src.remove(key)
		s.src.put("x"+key, "text", nil)
		s.src.put("y"+key, "text", nil)
	}
	s.encode()
	s.job.Selection.Keys = nil
	s.refused(engine.ErrTooManyDeletions, "6 of 6")
	s.job.DryRun = true
	if summary, err := engine.Exchange(t.Context(), s.job); summary.Deleted != 6 || !errors.Is(err, engine.ErrTooManyDeletions) || len(s.out.keys()) != 8 {
		t.Errorf("a dry run: %s, %v", counts(summary), err)
	}
}
