package inventory

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sources/disk"
)

func sizesIn(t *testing.T, path, prefix string) (map[string]int64, error) {
	inventory, err := Open(t.Context(), disk.New(filepath.Dir(path), disk.Options{}), filepath.Base(path))
	if err != nil {
		return nil, err
	}
	sizes := map[string]int64{}
	for object, err := range inventory.Objects(t.Context(), prefix) {
		if err != nil {
			return nil, err
		}
		sizes[object.Key] += object.Size
	}
	return sizes, nil
}

func TestReportsFromS3(t *testing.T) {
	folder := testkit.Shared(t, "vectors/inventory")
	for _, name := range []string{"csv_inventory", "csv_inventory_no_version", "parquet_inventory"} {
		got, err := sizesIn(t, filepath.Join(folder, name+"_manifest.json"), "inventory-test/")
		if err != nil || !maps.Equal(got, map[string]int64{"key1": 5}) {
			t.Errorf("%s has %v; error %v", name, got, err)
		}
	}
	if _, err := sizesIn(t, filepath.Join(folder, "orc_inventory_manifest.json"), ""); err == nil || !strings.Contains(err.Error(), "in ORC") {
		t.Errorf("ORC gave %v", err)
	}
}

func zipped(text string) string {
	var data bytes.Buffer
	out := gzip.NewWriter(&data)
	fmt.Fprint(out, text)
	out.Close()
	return data.String()
}

func describe(format, schema, data string) string {
	return fmt.Sprintf("{\n"+`"sourceBucket":"b","fileFormat":%q,"fileSchema":%q,"files":[{"key":"inv/b/all/data/1","size":%d,"MD5checksum":"%x"}]}`+"\n",
		format, schema, len(data), md5.Sum([]byte(data)))
}

func TestEveryLayoutAndSavedForm(t *testing.T) {
	data := zipped(`"b","p/a+b%2B%C3%A9","7"` + "\n" + `"b","q/other","1"` + "\n")
	for _, at := range []string{"copy/day/1", "copy/data/1", "copy/day/data/1", "inv/b/all/data/1"} {
		for form, text := range testkit.SavedForms(describe("CSV", "Bucket, Key, Size", data)) {
			root := testkit.Tree{"copy/day/manifest.json": string(text), at: data}.Write(t, t.TempDir())
			if got, err := sizesIn(t, filepath.Join(root, "copy/day/manifest.json"), "p/"); err != nil || !maps.Equal(got, map[string]int64{"a b+é": 7}) {
				t.Errorf("%s, %s: %v; error %v", at, form, got, err)
			}
		}
	}
}

func TestParquetWithKeysAlone(t *testing.T) {
	type keyRow struct {
		Key string `parquet:"key"`
	}
	rows := make([]keyRow, 3000)
	for i := range rows {
		rows[i].Key = fmt.Sprint("a+", i)
	}
	var data strings.Builder
	if err := parquet.Write(&data, rows); err != nil {
		t.Fatal(err)
	}
	root := testkit.Tree{"manifest.json": describe("Parquet", "", data.String()), "1": data.String()}.Write(t, t.TempDir())
	if got, err := sizesIn(t, filepath.Join(root, "manifest.json"), "a+"); err != nil || len(got) != len(rows) {
		t.Errorf("%d keys; error %v", len(got), err)
	}
}

func TestBadReportsNameTheCause(t *testing.T) {
	good, badSize := zipped(`"k","1"`), zipped(`"k","-1"`)
	for want, tree := range map[string]testkit.Tree{
		"not the manifest.json":      {"manifest.json": `{"format":"micebatch-manifest"}`},
		"neither beside it":          {"manifest.json": describe("CSV", "Key, Size", good)},
		"do not unpack it":           {"manifest.json": describe("CSV", "Key, Size", good), "1": `"k","1"`},
		"MD5 checksum":               {"manifest.json": describe("CSV", "Key, Size", good), "1": zipped(`"j","1"`)},
		"no column Key":              {"manifest.json": describe("CSV", "Size", good), "1": good},
		"wrong number of fields":     {"manifest.json": describe("CSV", "Key", good), "1": good},
		`line 1: "-1" is not a size`: {"manifest.json": describe("CSV", "Key, Size", badSize), "1": badSize},
		"parquet":                    {"manifest.json": describe("Parquet", "", good), "1": good},
	} {
		if _, err := sizesIn(t, filepath.Join(tree.Write(t, t.TempDir()), "manifest.json"), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
