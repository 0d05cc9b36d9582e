package s3client

import (
	"encoding/xml"
	"fmt"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

type listingDocument struct {
	Name, NextContinuationToken, IsTruncated, EncodingType string
	Contents                                               []listed
}

var listingSeeds = []string{
	`<?xml version="1.0" encoding="UTF-8"?>` + "\n" + `<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/"><Name>b</Name><IsTruncated>true</IsTruncated>` +
		`<Contents><Key>a&amp;b</Key><LastModified>2024-01-02T03:04:05.678Z</LastModified><ETag>&quot;e&quot;</ETag><Size>7</Size><StorageClass/></Contents>` + "\n" +
		`<Contents><Key>c%2Fd</Key><ETag>&#34;f&#34;</ETag><Owner><ID>1</ID></Owner></Contents><NextContinuationToken>t</NextContinuationToken></ListBucketResult>`,
	`<L><Contents><Key>a</Key></Contents></L>`,
	`<L><Name>b</Name><A></A><Contents><Key>&lt;&#39;</Key><A><B></B></A><Size>1</Size></Contents><?p q?></L>`,
	`<L><Contents><Key><![CDATA[a]]>&#x1;&#10;</Key><!-- c --></Contents></L>`,
	`<Contents></Contents>`,
	`<L><A><Contents><Key>a</Key></Contents></A></L>`,
}

// Random bytes seldom make a tag. So the control characters, which never reach the
// scanner, are short for whole ones.
var shorthand = strings.NewReplacer(
	"\x01", "<Contents>", "\x02", "</Contents>", "\x03", "<Key>", "\x04", "</Key>", "\x05", "<ETag>", "\x06", "</ETag>", "\x07", "<Size>", "\x08", "</Size>",
	"\x0b", "<A>", "\x0c", "</A>", "\x0e", "<Name>", "\x0f", "</Name>", "\x10", "&quot;", "\x11", "&amp;", "\x12", "&#34;", "\x13", "<?p ", "\x14", "?>",
	"\x15", "<A a='", "\x16", "'>", "\x17", "<Key/>", "\x18", "<LastModified>2024-01-02T03:04:05", "\x19", "</LastModified>", "\x1a", "<L>", "\x1b", "</L>",
)

// The scanner and the parser that gets the rest must together read what encoding/xml
// reads, and must not make a whole page out of one that was cut short.
func FuzzScanListing(f *testing.F) {
	for _, seed := range listingSeeds {
		f.Add(seed)
	}
	f.Add("\x1a\x0eb\x0f\x01\x03a\x11\x04\x05\x10e\x10\x06\x071\x08\x0b\x0c\x02\x01\x18Z\x19\x02\x1b")
	f.Fuzz(func(t *testing.T, document string) {
		document = shorthand.Replace(document)
		objects, rest := scanListing(document)
		var want, got listingDocument
		wantErr, gotErr := xml.Unmarshal([]byte(document), &want), xml.Unmarshal([]byte(rest), &got)
		if wantErr != nil {
			if gotErr == nil && strings.HasSuffix(wantErr.Error(), "unexpected EOF") {
				t.Fatalf("%q is cut short, and %q is not", document, rest)
			}
			return
		}
		for _, o := range objects {
			got.Contents = append(got.Contents, listed{aws.ToString(o.Key), aws.ToString(o.ETag), aws.ToInt64(o.Size), aws.ToTime(o.LastModified)})
		}
		if gotErr != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q\n got %+v, %v\nwant %+v", document, got, gotErr, want)
		}
	})
}

// A key comes back as it was, whether the store writes its control characters raw, as
// references or in URL encoding. A document that is legal means what it did.
func FuzzKeysInXML(f *testing.F) {
	for _, seed := range append(listingSeeds, "a\x01b", "&#1;&#x1f;&#34;", "a/b+c %2F\t\r\n", "é\ufdcf", "\ufde9\ufdd9", "<a>&#xFDD0;<![CDATA[&#1;]]></a>") {
		f.Add(seed)
	}
	read := func(document []byte) (text string, _ error) {
		err := xml.Unmarshal(document, &text)
		return text, err
	}
	f.Fuzz(func(t *testing.T, key string) {
		for _, encoded := range []string{url.QueryEscape(key), strings.ReplaceAll(url.QueryEscape(key), "%2F", "/")} {
			if got, err := DecodeKey(&encoded, types.EncodingTypeUrl); err != nil || got != key {
				t.Fatalf("%q gives %q, %v", encoded, got, err)
			}
		}
		if want, err := read([]byte(key)); err == nil && !strings.ContainsFunc(key, isControl) {
			if got, err := read(withStandIns([]byte(key))); err != nil || withoutStandIns(got) != want {
				t.Fatalf("the document %q gives %q, %v; want %q", key, got, err, want)
			}
		}
		if !utf8.ValidString(key) || strings.ContainsAny(key, "\ufffe\uffff") { // no XML can hold these
			return
		}
		for _, format := range []string{"%c", "&#%d;", "&#x%x;", "&#x%04X;"} {
			text, err := read(withStandIns([]byte("<Key>" + inXML(key, format) + "</Key>")))
			if got, _ := DecodeKey(&text, ""); err != nil || got != key {
				t.Fatalf("%q written as %s gives %q, %v", key, format, got, err)
			}
		}
	})
}

func isControl(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }

// inXML escapes text, and writes its control characters in the given format.
func inXML(text, format string) string {
	var written strings.Builder
	for _, r := range text {
		if isControl(r) {
			fmt.Fprintf(&written, format, r)
		} else {
			_ = xml.EscapeText(&written, []byte(string(r))) // memory has no errors
		}
	}
	return written.String()
}
