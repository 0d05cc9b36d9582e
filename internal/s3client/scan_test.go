package s3client

import (
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"pgregory.net/rapid"
)

type listed struct {
	Key, ETag    string
	Size         int64
	LastModified time.Time
}

// Whatever the scanner takes, encoding/xml reads in the same way.
func TestScanListing(t *testing.T) {
	texts := rapid.SliceOfN(rapid.SampledFrom([]string{
		"a", "b/", " ", "é", "%2F", "\n", "&amp;", "&amp;lt;", "&lt;Key&gt;", "&quot;", "&#34;", "&#39;", ">", "\r", "&#x9;", "<![CDATA[</Key>]]>", "<!-- -->",
	}), 0, 3)
	extras := rapid.SampledFrom([]string{"", "\n  ", "<StorageClass/>", "<Owner><ID>1</ID><Key>no</Key></Owner>", `<Size unit="B">9</Size>`})
	scanned := 0
	rapid.Check(t, func(t *rapid.T) {
		document := "<ListBucketResult><Name>b</Name>"
		for range rapid.IntRange(1, 2).Draw(t, "objects") {
			document += "<Contents><Key>" + strings.Join(texts.Draw(t, "key"), "") + "</Key><LastModified>2024-01-02T03:04:05.678Z</LastModified>" +
				"<ETag>&quot;e&quot;</ETag><Size>7</Size>" + extras.Draw(t, "extra") + "</Contents>"
		}
		document += "</ListBucketResult>"
		var want struct{ Contents []listed }
		if err := xml.Unmarshal([]byte(document), &want); err != nil {
			t.Fatal(err)
		}
		objects, rest := scanListing(document)
		if objects == nil && rest == document {
			return
		}
		if scanned++; len(objects) != len(want.Contents) || rest != "<ListBucketResult><Name>b</Name></ListBucketResult>" {
			t.Fatalf("%d objects, and %s", len(objects), rest)
		}
		for i, o := range objects {
			if got := (listed{*o.Key, *o.ETag, *o.Size, aws.ToTime(o.LastModified)}); got != want.Contents[i] {
				t.Fatalf("got %+v, want %+v", got, want.Contents[i])
			}
		}
	})
	if scanned == 0 {
		t.Error("every page was left to the SDK")
	}
}
