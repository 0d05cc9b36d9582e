package manifest_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/manifest"
)

const digestOfNothing = "mi-sha256-03=bjQLnP+zepicpUTmu3gKLHiQHT+zNzh2hRGjBhevoB0="

func exportEntries(keys ...string) []manifest.Entry {
	var entries []manifest.Entry
	for _, key := range slices.Sorted(slices.Values(keys)) {
		entries = append(entries, manifest.Entry{Key: key, RecordSize: 4096, Encoding: "mi-sha256-03", Digest: digestOfNothing})
	}
	return entries
}

func exportTo(dst io.Writer, format manifest.ExportFormat, entries []manifest.Entry) error {
	var stored bytes.Buffer
	if err := manifest.Write(&stored, manifest.Slice(entries), manifest.WriteOptions{}); err != nil {
		panic(err)
	}
	file, err := manifest.Open(bytes.NewReader(stored.Bytes()), int64(stored.Len()), manifest.ReadOptions{})
	if err != nil {
		panic(err)
	}
	return file.Export(dst, format)
}

func exported(t *testing.T, format manifest.ExportFormat, entries []manifest.Entry) string {
	var out strings.Builder
	if err := exportTo(&out, format, entries); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// The integration tests load such keys into a real nginx.
func TestExportNginx(t *testing.T) {
	patterns := map[string]string{
		"default": `"/default"`, `a "b" \ $c;`: `"/a \"b\" \\ $c;"`, "É": `"/É"`, "é": `"/é"`,
		"A.js": `"~^/A\\.js\\z"`, "a.js": `"~^/a\\.js\\z"`, "bell\a\n": `"~^/bell\\x07\\x0a\\z"`,
	}
	got := exported(t, manifest.Nginx, exportEntries(slices.Collect(maps.Keys(patterns))...))
	for key, pattern := range patterns {
		for _, value := range []string{digestOfNothing, "mi-sha256-03"} {
			if !strings.Contains(got, "\n    "+pattern+` "`+value+"\";\n") {
				t.Errorf("%q is not mapped to %s in:\n%s", key, value, got)
			}
		}
	}
}

func TestExportCloudFront(t *testing.T) {
	for _, keys := range [][]string{nil, {"a \"b\"\n<é>", strings.Repeat("k", 511)}} {
		var store struct{ Data []struct{ Key, Value string } }
		if err := json.Unmarshal([]byte(exported(t, manifest.CloudFront, exportEntries(keys...))), &store); err != nil || len(store.Data) != len(keys) {
			t.Fatalf("got %v, %v", store, err)
		}
		for i, pair := range store.Data {
			if pair.Key != "/"+keys[i] || pair.Value != digestOfNothing {
				t.Errorf("got %q for %q", pair, keys[i])
			}
		}
	}
}

func TestExportCSV(t *testing.T) {
	guarded := []string{"=1+1", "+a", "-a", "@SUM(A1)", " =1", "\t1x", "\rx", "＝1", "'quoted", "007", "1e5", "2024-01-02", "1/2", "TRUE"}
	entries := exportEntries(append([]string{"a.js", "404.html", "a,\"b\"\n;=c", "é", "e"}, guarded...)...)
	entries[0].ContentType = "=HYPERLINK(1)"
	rows, err := csv.NewReader(strings.NewReader(exported(t, manifest.CSV, entries))).ReadAll()
	if err != nil || len(rows) != 1+len(entries) || rows[1][6] != "'=HYPERLINK(1)" {
		t.Fatalf("got %q, %v", rows, err)
	}
	for i, entry := range entries {
		want := entry.Key
		if slices.Contains(guarded, want) {
			want = "'" + want
		}
		if got := rows[1+i]; !slices.Equal(got[:6], []string{want, "0", "0", "4096", "mi-sha256-03", digestOfNothing}) {
			t.Errorf("got %q for %q", got, entry.Key)
		}
	}
}

func TestExportOfCompressedObjects(t *testing.T) {
	entries := exportEntries("ours", "theirs")
	entries[0].Encoding, entries[0].Original = "br, mi-sha256-03", manifest.Original{Size: 7, Digest: "sha-256=x"}
	entries[1].Encoding = "gzip, mi-sha256-03"
	rows, err := csv.NewReader(strings.NewReader(exported(t, manifest.CSV, entries))).ReadAll()
	if err != nil || fmt.Sprint(rows[0][7:], rows[1][7:], rows[2][7:]) != "[original_size original_digest] [7 sha-256=x] [0 ]" {
		t.Errorf("got %q, %v", rows, err)
	}
	const want = "$mice_compression {\n    volatile;\n    default \"\";\n    \"/ours\" \"br\";\n}"
	if got := exported(t, manifest.Nginx, entries); !strings.Contains(got, want) {
		t.Errorf("got:\n%s", got)
	}
}

func TestRefusedExportWritesNothing(t *testing.T) {
	var many []string
	for i := range 9000 {
		many = append(many, fmt.Sprintf("%0500d", i))
	}
	longDigest := exportEntries("a")
	longDigest[0].Digest += ", x=" + strings.Repeat("y", 1000)
	for _, c := range []struct {
		format  manifest.ExportFormat
		entries []manifest.Entry
		want    string
	}{
		{manifest.CloudFront, exportEntries(many...), "5 MB"},
		{manifest.CloudFront, exportEntries(append(many[:500:500], strings.Repeat("é", 256))...), "limit is 512"},
		{manifest.CloudFront, longDigest, "1 KB"},
		{manifest.Nginx, exportEntries(append(many[:500:500], strings.Repeat(`\`, 2100))...), "limit is 4090"},
		{"xml", nil, "choose nginx, cloudfront or csv"},
	} {
		var out bytes.Buffer
		if err := exportTo(&out, c.format, c.entries); err == nil || !strings.Contains(err.Error(), c.want) || out.Len() > 0 {
			t.Errorf("%s: wrote %d bytes, and got %v; want %q", c.format, out.Len(), err, c.want)
		}
	}
}

func TestExportReportsFailedWrite(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	if err := exportTo(w, manifest.CSV, nil); err == nil {
		t.Fatal("no error")
	}
}

func ExampleFile_Export() {
	const text = `{"format":"micebatch-manifest","version":1}
{"key":"wish.txt","size":41,"encoded_size":113,"record_size":16,"encoding":"mi-sha256-03","digest":"mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4="}
{"end":true,"objects":1}
`
	file, err := manifest.Open(strings.NewReader(text), int64(len(text)), manifest.ReadOptions{})
	if err == nil {
		err = file.Export(os.Stdout, manifest.CloudFront)
	}
	if err != nil {
		panic(err)
	}
	// Output:
	// {"data":[
	// {"key":"/wish.txt","value":"mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4="}
	// ]}
}
