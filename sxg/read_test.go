package sxg_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sxg"
)

func readVector(t *testing.T, name string) []byte {
	data, err := os.ReadFile(testkit.Shared(t, "vectors/sxg/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestOtherToolsExchanges(t *testing.T) {
	rows := strings.Split(strings.TrimSpace(string(readVector(t, "index.tsv"))), "\n")[1:]
	if len(rows) < 7 {
		t.Fatalf("only %d vectors", len(rows))
	}
	for _, row := range rows {
		field := strings.Split(row, "\t")
		name, valid, offset, digest, length, sum := field[0], field[1] == "valid", field[2], field[4], field[5], field[6]
		src := iotest.OneByteReader(bytes.NewReader(readVector(t, name)))
		exchange, err := sxg.Read(src)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if fmt.Sprint(exchange.PayloadOffset) != offset || exchange.Digest.String() != digest {
			t.Errorf("%s: got %+v", name, exchange)
		}
		payload, err := io.ReadAll(exchange.Payload(src))
		if valid && (err != nil || fmt.Sprint(len(payload)) != length || fmt.Sprintf("%x", sha256.Sum256(payload)) != sum) || !valid && !errors.Is(err, mice.ErrCorrupt) {
			t.Errorf("%s: got %d bytes, %v", name, len(payload), err)
		}
	}
	got := read(t, readVector(t, "webpackager-preloading.sxg"))
	if s := got.Signature; got.URL != "https://example.org/preloading.html" || got.Headers["cache-control"] != "public, max-age=604800" ||
		s.CertURL != "https://example.org/cert.cbor" || s.Date.Unix() != 1555961400 || s.Expires.Unix() != 1556566200 || len(s.Value) != 71 {
		t.Errorf("got %+v", got)
	}
	wantError(t, read(t, readVector(t, "wpt-nested-sxg.sxg")).Verify(sxg.Chain{}, time.Now()), sxg.ErrRefused, "cannot hold another exchange")
}

func load(file []byte, chain sxg.Chain) ([]byte, error) {
	src := bytes.NewReader(file)
	exchange, err := sxg.Read(src)
	if err == nil {
		err = exchange.Verify(chain, time.Now())
	}
	if err != nil {
		return nil, err
	}
	return io.ReadAll(exchange.Payload(src))
}

func TestAnyChangeOrCutIsCaught(t *testing.T) {
	config := soundConfig()
	file := signed(t, config)
	if got, err := load(file, config.Chain); err != nil || string(got) != watermelon {
		t.Fatalf("got %q, %v", got, err)
	}
	// No signature covers the label, the chain's URL, or the spare bits of base64.
	label, certURL := bytes.Index(file, []byte("sig;")), bytes.Index(file, []byte(config.CertURL))
	for at := range file {
		unsigned := at >= label && at < label+len("sig") || at >= certURL && at < certURL+len(config.CertURL) || at+1 < len(file) && file[at+1] == '='
		changed := slices.Clone(file)
		changed[at] ^= 1
		if _, err := load(changed, config.Chain); err == nil && !unsigned {
			t.Errorf("a change of byte %d passed: %q", at, changed[max(at-10, 0):at+1])
		}
		if _, err := load(file[:at], config.Chain); err == nil {
			t.Errorf("a cut at byte %d passed", at)
		}
	}
}

// assemble makes a head from its parts, as the format's text describes it.
func assemble(url, signature, headers string) []byte {
	length := func(text string) []byte { return []byte{byte(len(text) >> 16), byte(len(text) >> 8), byte(len(text))} }
	return slices.Concat([]byte("sxg1-b3\x00"), length(url)[1:], []byte(url), length(signature), length(headers), []byte(signature+headers))
}

func TestMalformedHeads(t *testing.T) {
	signature := `label; sig=*AA==*; integrity="digest/mi-sha256-03"; validity-url="https://a/\"v"; cert-url="https://a/c"; other; x=1.5; ` +
		`cert-sha256=*` + strings.Repeat("A", 43) + `=*; date=1; expires=2`
	digest, status := "\x46digest\x58\x39"+naive.Header(proof, 16, "03"), "\x47:status\x43200"
	fields := "\xa2" + digest + status
	if got := read(t, assemble(page, signature, fields)).Signature.ValidityURL; got != `https://a/"v` {
		t.Errorf("got %s", got)
	}
	edited := func(from, to string) []byte { return assemble(page, strings.Replace(signature, from, to, 1), fields) }
	for words, file := range map[string][]byte{
		"does not start as":          []byte("<!doctype html>"),
		`version "b2"`:               []byte("sxg1-b2\x00"),
		"inside its URL":             assemble(page, signature, fields)[:12],
		"must start with https://":   assemble("http://example.com/", signature, fields),
		"have no #":                  assemble(page+"#", signature, fields),
		"limit is 16384":             assemble(page, strings.Repeat("a", 16385), fields),
		"limit is 524288":            assemble(page, signature, strings.Repeat("a", 524289)),
		"start with a label":         edited("label", ""),
		"one label":                  edited("expires=2", "expires=2, second"),
		"date twice":                 edited("other", "date=1"),
		"date is missing":            edited("date=1", "date=-1"),
		"expires is missing":         edited("expires=2", "expires=9223372036854775807"),
		"sig is missing":             edited("*AA==*", `"AA=="`),
		"cert-sha256 has 29 bytes":   edited("AAAA", ""),
		`integrity is "mi-draft2"`:   edited("digest/mi-sha256-03", "mi-draft2"),
		"not canonical":              assemble(page, signature, "\xa2"+status+digest),
		"extraneous":                 assemble(page, signature, fields+"\x00"),
		`status is "302"`:            assemble(page, signature, strings.Replace(fields, "\x43200", "\x43302", 1)),
		"header name in lower case":  assemble(page, signature, "\xa3\x41A\x41b"+digest+status),
		"not one line":               assemble(page, signature, "\xa3\x41a\x41\n"+digest+status),
		"the digest header: no MICE": assemble(page, signature, "\xa1"+status),
	} {
		_, err := sxg.Read(bytes.NewReader(file))
		wantError(t, err, sxg.ErrMalformed, words)
	}
	if _, err := sxg.Read(iotest.ErrReader(os.ErrPermission)); !errors.Is(err, os.ErrPermission) || errors.Is(err, sxg.ErrMalformed) {
		t.Errorf("a failed read gave %v", err)
	}
}

func TestPayloadRefusesLargeRecords(t *testing.T) {
	large, _ := naive.Encode([]byte(watermelon), sxg.MaxRecordSize+1, "03")
	_, err := io.ReadAll(read(t, signed(t, soundConfig())).Payload(bytes.NewReader(large)))
	wantError(t, err, mice.ErrRecordSize, "16384")
}

func FuzzRead(f *testing.F) {
	config := soundConfig()
	f.Add(signed(f, config))
	config.CertURL = ""
	f.Add(signed(f, config))
	f.Fuzz(func(t *testing.T, file []byte) {
		src := bytes.NewReader(file)
		exchange, err := sxg.Read(src)
		if err != nil {
			if !errors.Is(err, sxg.ErrMalformed) {
				t.Fatal(err)
			}
			return
		}
		if exchange.PayloadOffset != int64(len(file)-src.Len()) || sxg.Sniff(file) != sxg.ContentType {
			t.Fatalf("read %d bytes of %+v", len(file)-src.Len(), exchange)
		}
		exchange.Signature.InlineChain()
		payload, err := io.ReadAll(exchange.Payload(src))
		if want, _ := naive.Decode(file[exchange.PayloadOffset:], exchange.Digest.Proof, 0, "03"); !bytes.HasPrefix(want, payload) {
			t.Fatalf("got %q, which has not verified", payload)
		}
		if exchange.Verify(config.Chain, time.Now()) == nil && (exchange.URL != page || err == nil && string(payload) != watermelon) {
			t.Fatalf("a forgery passed: %+v", exchange)
		}
	})
}
