package engine_test

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/sxg"
)

func (s *signing) exchange(key string) (*sxg.Exchange, []byte) {
	s.Helper()
	file := strings.NewReader(s.out.text(key + ".sxg"))
	exchange, err := sxg.Read(file)
	if err != nil {
		s.Fatal(key, err)
	}
	body, _ := io.ReadAll(file)
	return exchange, body
}

func TestExchangesOfCompressedObjectsHoldTheOriginal(t *testing.T) {
	for _, coding := range []string{"gzip", "br", "zstd"} {
		s := newSigning(t, map[string]string{"plain": "text"})
		publish := func(key, content string) {
			s.src.put(key, content, map[string]string{"content-type": "text/css"})
			job := newJob(s.src, s.enc)
			job.Compress, job.CompressLevel = coding, 1
			if encode(t, job, ""); len(s.enc.text(key)) >= len(content) {
				t.Fatalf("%s was not compressed", key)
			}
		}
		publish("small", strings.Repeat("p {}", 100))
		publish("spooled", strings.Repeat("p {}", 70_000))
		s.run("done 3, skipped 0, deleted 0, failed []")
		publish("small", strings.Repeat("a {}", 100))
		s.enc.hook = failing("open", "spooled", errInjected)
		s.run("done 1, skipped 2, deleted 0, failed []")
		s.enc.hook = nil
		for _, key := range []string{"small", "spooled"} {
			exchange, got := s.exchange(key)
			body, proof := naive.Encode([]byte(s.src.text(key)), 16, "03")
			if err := exchange.Verify(s.job.Signing.Chain, exchange.Signature.Date.Add(sxg.MaxLifetime/2)); err != nil ||
				!slices.Equal(got, body) || exchange.Headers["digest"] != naive.Header(proof, 16, "03") {
				t.Errorf("%s, %s: %d bytes under %v, %v", coding, key, len(got), exchange.Headers, err)
			}
		}

		// The old digest is believed only under our signature.
		first, _ := s.exchange("small")
		second, _ := s.exchange("spooled")
		s.out.put("small.sxg", strings.Replace(s.out.text("small.sxg"), first.Headers["digest"], second.Headers["digest"], 1), nil)
		s.run("done 1, skipped 2, deleted 0, failed []")

		stored := []byte(s.enc.text("small"))
		stored[len(stored)-1] ^= 1
		s.enc.put("small", string(stored), nil)
		s.job.Force = true
		s.run("done 2, skipped 0, deleted 0, failed [small]")
	}
}

func TestExchangesForFolderURLs(t *testing.T) {
	urls := map[string]string{"index.html": "", "a b/index.html": "a%20b/", "myindex.html": "myindex.html", "index.html/x": "index.html/x"}
	s := newSigning(t, map[string]string{"index.html": "1", "a b/index.html": "2", "myindex.html": "3", "index.html/x": "4", "gone/index.html": "5"})
	s.run("done 5, skipped 0, deleted 0, failed []")
	s.src.remove("gone/index.html")
	s.encode()
	s.job.FolderURLs, s.job.Delete = true, true
	s.run("done 2, skipped 2, deleted 1, failed []")
	s.run("done 0, skipped 4, deleted 0, failed []")
	for key, want := range urls {
		if exchange, _ := s.exchange(key); exchange.URL != "https://site.example/x/"+want {
			t.Errorf("%s is signed for %s", key, exchange.URL)
		}
	}
}
