package micehttp_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/mice/micehttp"
)

const watermelon = "When I grow up, I want to be a watermelon"

// A message is tested both as a response and as a request.
type message struct {
	header string // lines of "Name: value"
	body   []byte
	policy micehttp.Policy
	pin    string
	fault  string // a part of the error; without one the payload is watermelon
}

func (m message) setHeader(header http.Header) {
	for line := range strings.Lines(m.header) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		header.Add(name, value)
	}
}

func (m message) context(ctx context.Context) context.Context {
	if digest, err := mice.ParseDigest(m.pin); err == nil {
		return micehttp.Pin(ctx, digest)
	}
	return ctx
}

func encode(payload []byte, recordSize int, draft string) (body []byte, header string) {
	body, proof := naive.Encode(payload, recordSize, draft)
	return body, naive.Header(proof, recordSize, draft)
}

func compress(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data) // a buffer cannot fail
	w.Close()
	return out.Bytes()
}

// signedBy returns a new key, and the MI header with its signature and without p.
func signedBy(t testing.TB, header string) (*ecdsa.PublicKey, string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	digest, _ := mice.ParseDigest(header)
	digest.Draft = mice.Draft00
	if digest, err = digest.Sign(key, "x"); err != nil {
		t.Fatal(err)
	}
	digest.NoProof = true
	point, _ := key.PublicKey.Bytes()
	return &key.PublicKey, digest.String() + "\nCrypto-Key: keyid=x; p256ecdsa=" + base64.RawURLEncoding.EncodeToString(point)
}

func messages(t testing.TB) map[string]message {
	const latest, old = "Content-Encoding: mi-sha256-03\n", "Content-Encoding: mi-sha256\n"
	plain, required := []byte(watermelon), micehttp.Policy{RequireProof: true}
	b03, h03 := encode(plain, 16, "03")
	b02, h02 := encode(plain, 16, "02")
	b01, h01 := encode(plain, 16, "01")
	forged, forgedHeader := encode([]byte("When I grow up, I want to be a pumpkin"), 16, "03")
	_, forgedMI := encode([]byte("pumpkin"), 16, "02")
	twice01, outer01 := encode(b01, 50, "01")
	twice03, outer03 := encode(b03, 50, "03")
	flipped := slices.Clone(b03)
	flipped[len(flipped)-1] ^= 1
	key, signed := signedBy(t, h01)
	_, selfSigned := signedBy(t, h01)
	keyed := micehttp.Policy{PublicKey: key}

	return map[string]message{
		"plain":                {body: plain},
		"plain, other digest":  {header: `Digest: sha-256="`, body: plain},
		"draft 03":             {header: latest + "Digest: " + h03, body: b03, policy: required},
		"draft 03's example":   {header: old + "Digest: " + strings.Replace(h03, "-03", "", 1), body: b03, policy: required},
		"draft 02":             {header: old + "MI: " + h02, body: b02, policy: required},
		"WICG's draft 02":      {header: "Content-Encoding: mi-sha256-draft2\nMI-Draft2: " + strings.Replace(h02, "=", "-draft2=", 1), body: b02, policy: required},
		"draft 01":             {header: old + "MI: " + h01, body: b01, policy: required},
		"draft 00's example":   {header: "MI: " + h01, body: b01, policy: required},
		"letter case, lists":   {header: "Content-Encoding: identity, MI-SHA256-03\nDigest: sha-256=x\nDigest: " + h03, body: b03, policy: required},
		"agreeing proofs":      {header: latest + "Digest: " + h03 + "\nMI: " + h02, body: b03},
		"gzip on top":          {header: latest + "Content-Encoding: gzip\nDigest: " + h03, body: compress(b03), policy: required},
		"draft 01 twice":       {header: old + old + "MI: " + h01 + ", " + outer01, body: twice01, policy: required},
		"unknown proof":        {header: latest, body: b03},
		"unknown proof, no MI": {header: old, body: plain},
		"pinned":               {header: latest + "Digest: " + h03, body: b03, pin: h03},
		"pinned, no header":    {header: old, body: b01, pin: h01, policy: required},
		"signature and no p":   {header: old + "MI: " + signed, body: b01, policy: keyed},

		"changed byte":            {header: latest + "Digest: " + h03, body: flipped, fault: "corrupt at record 2"},
		"cut":                     {header: latest + "Digest: " + h03, body: b03[:56], fault: "truncated"},
		"emptied":                 {header: latest + "Digest: " + h03, fault: "truncated"},
		"unknown proof, changed":  {header: latest, body: flipped, fault: "corrupt"},
		"unknown proof, required": {header: latest, body: b03, policy: required, fault: "no MICE proof"},
		"plain, required":         {body: plain, policy: required, fault: "not MICE-encoded"},
		"nothing, required":       {policy: required, fault: "not MICE-encoded"},
		"plain, pinned":           {body: plain, pin: h03, fault: "not MICE-encoded"},
		"forged, pinned":          {header: latest + "Digest: " + forgedHeader, body: forged, pin: h03, fault: "two different"},
		"forged body, pinned":     {header: latest, body: forged, pin: h03, fault: "does not match the digest"},
		"two Digest headers":      {header: latest + "Digest: " + h03 + "\nDigest: " + forgedHeader, body: b03, fault: "two different"},
		"Digest against MI":       {header: latest + "Digest: " + h03 + "\nMI: " + forgedMI, body: b03, fault: "two different"},
		"bad padding":             {header: latest + "Digest: " + h03 + "=", body: b03, fault: "bad Digest header"},
		"proof without coding":    {header: "Digest: " + h03, body: plain, fault: "MICE 0 times"},
		"draft 03 twice":          {header: latest + latest + "Digest: " + outer03, body: twice03, fault: "MICE 2 times"},
		"draft 03 twice, unknown": {header: latest + latest, body: twice03, fault: "only once"},
		"twice, one MI item":      {header: old + old + "MI: " + outer01, body: twice01, fault: "MICE 2 times"},
		"twice, wrong order":      {header: old + old + "MI: " + outer01 + ", " + h01, body: twice01, fault: "corrupt"},
		"too many codings":        {header: strings.Repeat(old, 6), body: plain, fault: "the limit is 5"},
		"brotli on top":           {header: latest + "Content-Encoding: br\nDigest: " + h03, body: b03, fault: `"br"`},
		"large records":           {header: latest + "Digest: " + h03, body: b03, policy: micehttp.Policy{MaxRecordSize: 15}, fault: "limit of 15"},
		"unsigned":                {header: old + "MI: " + h01, body: b01, policy: keyed, fault: "bad signature"},
		"the message's own key":   {header: old + "MI: " + selfSigned, body: b01, policy: keyed, fault: "bad signature"},
		"signature and no key":    {header: old + "MI: " + signed, body: b01, policy: required, fault: "no MICE proof"},
	}
}
