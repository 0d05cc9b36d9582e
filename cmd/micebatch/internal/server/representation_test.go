package server

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

// addPacked returns the compressed payload, and its body.
func (s *site) addPacked(key string, original []byte, coding string) (payload, body []byte) {
	var packed bytes.Buffer
	described, err := compression.Method{Coding: coding, Level: 1}.Compress(&packed, bytes.NewReader(original), int64(len(original)))
	if err != nil {
		s.t.Fatal(err)
	}
	return packed.Bytes(), s.add(key, packed.Bytes(), 4096, "03", func(e *manifest.Entry) { e.Encoding, e.Original = coding+", "+e.Encoding, described })
}

func TestOurCompressionGoesOnlyToThoseWhoAcceptIt(t *testing.T) {
	original := fmt.Appendf(nil, "%x", testkit.Bytes(7, 700_000))
	for _, coding := range []string{"gzip", "br", "zstd"} {
		s := newSite(t)
		payload, body := s.addPacked("a", original, coding)
		s.start()
		tags := map[string]bool{}
		for encoding, c := range map[string]struct {
			content []byte
			accepts []string
		}{
			"":                        {original, []string{"", "identity", "deflate", "mi-sha256-03", "*, X;q=0", "X;q=0, mi-sha256-03"}},
			coding:                    {payload, []string{"gzip, deflate, br, zstd", "*", "X;q=0.1, identity;q=0"}},
			coding + ", mi-sha256-03": {body, []string{"X, mi-sha256-03", "mi-sha256-03, *"}},
		} {
			var accept, tag string
			for _, accept = range c.accepts {
				accept = "Accept-Encoding: " + strings.ReplaceAll(accept, "X", coding)
				got := s.want(200, c.content, "/a", accept)
				wantHeaders(t, got, map[string]string{"Content-Encoding": encoding, "Content-Length": fmt.Sprint(len(c.content)), "Vary": "Accept-Encoding"})
				tag = got.Get("ETag")
			}
			tags[tag] = true
			s.want(304, nil, "/a", accept, "If-None-Match: "+tag)
			s.want(206, c.content[600_000:], "/a", accept, "Range: bytes=600000-", "If-Range: "+tag)
			s.want(206, c.content[5:7], "/a", accept, "Range: bytes=5-6")
		}
		if len(tags) != 3 {
			t.Errorf("%s: the forms have the tags %v", coding, tags)
		}
		s.want(406, nil, "/a", "Accept-Encoding: identity;q=0, mi-sha256-03")
	}
}

func TestWrongOriginalIsNotSentWhole(t *testing.T) {
	s := newSite(t)
	s.addPacked("a", watermelon, "gzip")
	s.addPacked("b", bytes.ToUpper(watermelon), "gzip")
	entry := s.entries["a"]
	entry.Original = s.entries["b"].Original
	s.entries["a"] = entry
	s.start()
	s.want(503, nil, "/a")
}

// Its stored bytes are few, but its window is not.
func TestUnpackingWaitsForMemory(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.config.Memory = 8 << 20
	payload, _ := s.addPacked("large", large, "zstd")
	s.start()
	first := stalledDownload(t, s)
	second := make(chan reply)
	go func() { second <- s.request(http.MethodGet, "/large", "Range: bytes=0-9") }()
	s.want(200, payload, "/large", "Accept-Encoding: zstd")
	select {
	case got := <-second:
		t.Fatalf("a second download did not wait for memory: %d, %v", got.status, got.err)
	case <-time.After(200 * time.Millisecond):
	}
	first.Close()
	if got := <-second; got.status != http.StatusPartialContent || got.err != nil {
		t.Fatalf("got %d, %v", got.status, got.err)
	}
}

func TestStoredBytesForScripts(t *testing.T) {
	s := newSite(t)
	plain := s.add("index.html", watermelon, 16, "03")
	_, packed := s.addPacked("packed", watermelon, "br")
	zipped := s.add("zipped", watermelon, 16, "03", func(e *manifest.Entry) { e.Encoding = "gzip, mi-sha256-03" })
	s.start()
	for key, c := range map[string]struct {
		body           []byte
		coding, length string
	}{"index.html": {plain, "", "41"}, "packed": {packed, "br", "41"}, "zipped": {zipped, "gzip", ""}} {
		for _, accept := range []string{"Accept-Encoding: gzip, deflate, br", "Accept-Encoding: *;q=0", asksForMICE} {
			wantHeaders(t, s.want(200, c.body, "/"+key+"?mice", accept), map[string]string{
				"Digest": s.entries[key].Digest, "Content-Encoding": "", "Content-Type": "application/octet-stream", "Content-Length": fmt.Sprint(len(c.body)),
				"Mice-Content-Type": "text/plain", "Mice-Content-Encoding": c.coding, "Mice-Content-Length": c.length,
			})
		}
	}
	s.want(206, plain[9:], "/?mice", "Range: bytes=9-")
	s.want(404, nil, "/other?mice")
}

func TestEncodedExchangesGetTheirHeaders(t *testing.T) {
	s := newSite(t)
	const exchange = "application/signed-exchange;v=b3"
	types := map[string][2]string{ // in the manifest, and sent
		"a.sxg": {"application/octet-stream", exchange}, "b.sxg": {"", exchange}, "c": {exchange, exchange}, "d.sxg": {"text/plain", "text/plain"},
		"x/cert.cbor": {"application/octet-stream", "application/cert-chain+cbor"}, "data.cbor": {"application/cbor", "application/cbor"},
	}
	for key, c := range types {
		s.add(key, watermelon, 16, "03", func(e *manifest.Entry) { e.ContentType = c[0] })
	}
	s.start()
	for key, c := range types {
		wantHeaders(t, s.want(200, watermelon, "/"+key), map[string]string{"Content-Type": c[1], "X-Content-Type-Options": map[string]string{exchange: "nosniff"}[c[1]]})
	}
}
