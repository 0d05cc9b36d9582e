package mice_test

import (
	"encoding/base64"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/mice"
)

// The proof of the drafts' first example, and another.
const (
	padded   = "dcRDgR2GM35DluAV13PzgnG6+pvQwPywfFvAu1UeFrs="
	url      = "dcRDgR2GM35DluAV13PzgnG6-pvQwPywfFvAu1UeFrs"
	otherURL = "IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"
	// Draft 00's example, which serves to test parsing only.
	exampleSignature = "3pXnQrynYwnAW2T86MHel0bd6VgidWdQgb4SPGbxGGovemyiAdgNx5cKYkNSgz4c3vSGFt6_UoF2GLhWRePJeA"
)

func unbase(text string) []byte {
	raw, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return raw
}

func soundHeaders() map[string][]mice.Digest {
	proof, other := mice.Proof(unbase(url)), mice.Proof(unbase(otherURL))
	d03, d02 := []mice.Digest{{Proof: proof}}, []mice.Digest{{Draft: mice.Draft02, Proof: proof}}
	d01 := func(rs int) []mice.Digest { return []mice.Digest{{Draft: mice.Draft01, Proof: proof, RecordSize: rs}} }
	signed := func(signatures ...mice.Signature) []mice.Digest {
		return []mice.Digest{{Draft: mice.Draft00, NoProof: true, RecordSize: 4096, Signatures: signatures}}
	}
	return map[string][]mice.Digest{
		"mi-sha256-03=" + padded:                             d03,
		"Digest: mi-sha256=" + padded:                        d03,
		"mi-sha256=" + padded:                                d03,
		" DIGEST :MI-SHA256-03=" + padded + " \r\n":          d03,
		"sha-256=AAAA, mi-sha256-03=" + padded + ",,md5=x":   d03,
		"mi-sha256-03=" + padded + ", mi-sha256=" + padded:   d03,
		"mi-sha256=" + url:                                   d02,
		"MI: mi-sha256=" + url:                               d02,
		"MI-Draft2: mi-sha256-draft2=" + url:                 d02,
		"p=" + url:                                           d01(4096),
		"mi: RS = \"16\" ;\tP=\"" + url + "\";":              d01(16),
		"x=\"a,b;p=\\\"\"; flag; p=" + url + "; rs=16777216": d01(16 << 20),
		", p=" + url + " ,":                                  d01(4096),
		"rs=7":                                               {{Draft: mice.Draft01, NoProof: true, RecordSize: 7}},
		"MI: rs=16; p=" + url + ", p=" + otherURL:            append(d01(16), mice.Digest{Draft: mice.Draft01, Proof: other, RecordSize: 4096}),
		"p256ecdsa=AQ":                                       signed(mice.Signature{Value: []byte{1}}),
		`keyid=a; p256ecdsa=AQ; p256ecdsa=Ag; KeyID="b; \"c\""; p256ecdsa=Aw`: signed(
			mice.Signature{KeyID: "a", Value: []byte{1}}, mice.Signature{KeyID: "a", Value: []byte{2}}, mice.Signature{KeyID: `b; "c"`, Value: []byte{3}}),
		"MI: rs=16;\r\n    p=" + otherURL + ";\r\n    p256ecdsa=" + exampleSignature: {
			{Draft: mice.Draft00, Proof: other, RecordSize: 16, Signatures: []mice.Signature{{Value: unbase(exampleSignature)}}}},
	}
}

// faultyHeaders maps each to a part of its message.
var faultyHeaders = map[string]string{
	"":                                 "no MICE proof",
	"sha-256=" + padded:                "no MICE proof",
	padded:                             "looks like padded base64",
	strings.Repeat("ab", 32):           "looks like hex",
	"mi-sha256-03=":                    "44 characters",
	"mi-sha256-03=" + url:              "base64url",
	"mi-sha256-03=" + url + "=":        "base64url",
	"mi-sha256-03=" + otherURL:         "lacks the padding",
	"mi-sha256-03=" + padded + "=":     "not a proof",
	"mi-sha256-03=" + padded[:43]:      "without its padding",
	"mi-sha256-03=" + padded[4:]:       "not a proof",
	"mi-sha256-03=*" + padded[1:]:      "not a proof",
	"Digest: mi-sha256=" + url:         "base64url",
	"MI: mi-sha256=" + padded:          "looks like padded base64",
	"p=" + url + "=":                   "padded base64url",
	"p=" + url[:42] + "t":              "padding bits",
	"p=" + url + "; p=" + otherURL:     "two different",
	"p=" + url + "; mi-sha256=" + url:  "two different",
	"p=" + url + ", p=" + otherURL:     "encoded 2 times",
	"rs=0; p=" + url:                   "bad record size",
	"rs=-1; p=" + url:                  "bad record size",
	"rs=+1; p=" + url:                  "bad record size",
	"rs=0x10; p=" + url:                "bad record size",
	"rs=16777217; p=" + url:            "16777216",
	"rs=18446744073709551615":          "bad record size",
	"rs=1; rs=2; p=" + url:             "two different record sizes",
	`p="` + url:                        "no closing quote",
	`p="` + url + `"x`:                 "follows the closing quote",
	"=x; p=" + url:                     "no name",
	"p256ecdsa=a+b":                    "not a signature",
	"p256ecdsa=":                       "not a signature",
	"p=" + url[:20] + "\n" + url[20:]:  "not a proof",
	"x=" + strings.Repeat("y", 16<<10): "the limit is 16384",

	"mi-sha256-03=" + strings.Repeat("ab", 32):                    "looks like hex",
	"mi-sha256-03=" + padded[:42] + "t=":                          "padding bits",
	"mi-sha256-03=" + padded + ", mi-sha256-03=" + otherURL + "=": "two different",
	"mi-sha256-03=" + padded + ", mi-sha256=" + otherURL + "=":    "two different",
}

func TestParseHeader(t *testing.T) {
	for text, want := range soundHeaders() {
		if got, err := mice.ParseHeader("", text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %#v, %v; want %#v", text, got, err, want)
		}
	}
	for text, want := range faultyHeaders {
		if got, err := mice.ParseDigest(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.100q: got %v, %v; want %q", text, got, err, want)
		}
	}
	if _, err := mice.ParseHeader("Digest", "p="+url); !errors.Is(err, mice.ErrNoProof) {
		t.Errorf("p in a Digest header: got %v", err)
	}
	if _, err := mice.ParseHeader("ETag", "p="+url); err == nil {
		t.Error("an ETag was taken for a proof")
	}
}

func TestDraftNames(t *testing.T) {
	for text, want := range map[string]string{"03": "03 mi-sha256-03 Digest", "2": "02 mi-sha256 MI", "01": "01 mi-sha256 MI", "0": "00 mi-sha256 MI"} {
		d, err := mice.ParseDraft(text)
		if got := d.String() + " " + d.ContentEncoding() + " " + d.HeaderName(); err != nil || got != want || d.CanSign() != (text == "0") {
			t.Errorf("%s: got %s, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "04", "003"} {
		if d, err := mice.ParseDraft(text); err == nil {
			t.Errorf("%q: got %v", text, d)
		}
	}
	for name, want := range map[string]bool{"MI-SHA256-03": true, "mi-sha256": true, "mi-sha256-draft2": true, "mi-sha256-04": false, "gzip": false} {
		if mice.IsCoding(" "+name) != want {
			t.Errorf("IsCoding(%q) is not %v", name, want)
		}
	}
}

// Whatever is read can be written, and then reads the same.
func FuzzHeader(f *testing.F) {
	for text := range soundHeaders() {
		f.Add(text)
	}
	for text := range faultyHeaders {
		f.Add(text[:min(len(text), 200)])
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, name := range []string{"", "Digest", "MI"} {
			digests, err := mice.ParseHeader(name, text)
			if (err == nil) == (len(digests) == 0) {
				t.Fatalf("got %v and %v", digests, err)
			}
			for _, d := range digests {
				again, err := mice.ParseHeader(d.Draft.HeaderName(), d.String())
				if len(d.String()) <= 16<<10 && (err != nil || !reflect.DeepEqual(again, []mice.Digest{d})) {
					t.Fatalf("%#v was written as %q, and read as %#v, %v", d, d, again, err)
				}
			}
		}
	})
}

// A space in front takes a header past the shortcut for plain ones.
func TestPlainHeadersParseAsAllOthersDo(t *testing.T) {
	const plain = "mi-sha256-03=dcRDgR2GM35DluAV13PzgnG6+pvQwPywfFvAu1UeFrs="
	for at := range len(plain) {
		for _, char := range "As=t-,\n" {
			value := plain[:at] + string(char) + plain[at+1:]
			for _, name := range []string{"", "Digest", "MI"} {
				got, err := mice.ParseHeader(name, value)
				want, wantErr := mice.ParseHeader(name, " "+value)
				if (err == nil) != (wantErr == nil) || !reflect.DeepEqual(got, want) {
					t.Errorf("%s: %q gives %v, %v; want %v, %v", name, value, got, err, want, wantErr)
				}
			}
		}
	}
}

func FuzzPlainHeader(f *testing.F) {
	f.Add("dcRDgR2GM35DluAV13PzgnG6+pvQwPywfFvAu1UeFrs=")
	f.Fuzz(func(t *testing.T, proof string) {
		value := "mi-sha256-03=" + proof
		got, err := mice.ParseHeader("Digest", value)
		want, wantErr := mice.ParseHeader("Digest", " "+value)
		if len(value) < 1000 && ((err == nil) != (wantErr == nil) || !reflect.DeepEqual(got, want)) {
			t.Fatalf("got %v, %v; want %v, %v", got, err, want, wantErr)
		}
	})
}
