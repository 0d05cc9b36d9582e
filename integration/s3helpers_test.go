package integration

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

const (
	s3Part      = 5 << 20
	s3PartFlag  = "--part-size=5MiB"
	stateFolder = ".micebatch/"
)

var s3Schemes = []string{"http", "https"}

// sdk returns a client that shares no code with the program's.
func (g gateway) sdk() *s3.Client {
	transport := &http.Transport{}
	if g.secure != nil {
		transport.TLSClientConfig = &tls.Config{RootCAs: g.secure.RootCAs}
	}
	return s3.New(s3.Options{
		Region: "us-east-1", BaseEndpoint: &g.endpoint, UsePathStyle: true, HTTPClient: &http.Client{Transport: transport},
		Credentials: credentials.NewStaticCredentialsProvider(s3test.AccessKey, s3test.SecretKey, ""),
	})
}

// rclone knows the gateway as the remote "s3:".
func (g gateway) rclone(t testing.TB, args ...string) *exec.Cmd {
	if g.secure != nil {
		args = append(args, "--ca-cert", g.caBundle)
	}
	return command([]string{
		"RCLONE_CONFIG=/notfound", "RCLONE_CONFIG_S3_TYPE=s3", "RCLONE_CONFIG_S3_PROVIDER=Other", "RCLONE_CONFIG_S3_ENDPOINT=" + g.endpoint,
		"RCLONE_CONFIG_S3_ACCESS_KEY_ID=" + s3test.AccessKey, "RCLONE_CONFIG_S3_SECRET_ACCESS_KEY=" + s3test.SecretKey,
		"RCLONE_CONFIG_S3_NO_CHECK_BUCKET=true",
	}, tool(t, "rclone"), args...)
}

// path returns where the gateway keeps what lies at s3://BUCKET/KEY.
func (g gateway) path(location string) string {
	return filepath.Join(g.folder, strings.TrimPrefix(location, "s3://"))
}

func bucketAndKey(location string) (bucket, key string) {
	bucket, key, _ = strings.Cut(strings.TrimPrefix(location, "s3://"), "/")
	return bucket, key
}

// openUploads returns the keys of the unfinished uploads below s3://BUCKET/PREFIX.
func (g gateway) openUploads(t testing.TB, location string) (keys []string) {
	t.Helper()
	bucket, prefix := bucketAndKey(location)
	listing, err := g.sdk().ListMultipartUploads(t.Context(), &s3.ListMultipartUploadsInput{Bucket: &bucket, Prefix: &prefix})
	if err != nil {
		t.Fatal(err)
	}
	for _, upload := range listing.Uploads {
		keys = append(keys, aws.ToString(upload.Key))
	}
	return keys
}

// wantFinished checks that an output equals the reference, with nothing left over.
func (g gateway) wantFinished(t testing.TB, location string, want encodedTree) {
	t.Helper()
	readEncodedTree(t, g.path(location)).wantEqual(t, location, want)
	if open := g.openUploads(t, location+"/"); len(open) > 0 {
		t.Errorf("uploads were left open: %q", open)
	}
}

// An encodedTree is what a destination holds.
type encodedTree struct {
	files   testkit.Tree              // all but the manifest
	entries map[string]map[string]any // without "source" and "stored", which depend on the store
}

func readEncodedTree(t testing.TB, folder string) encodedTree {
	t.Helper()
	tree := encodedTree{testkit.ReadTree(t, folder), map[string]map[string]any{}}
	for line := range strings.Lines(tree.files[manifest.Name]) {
		var entry map[string]any
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			t.Fatal(err)
		}
		if key, isEntry := entry["key"].(string); isEntry {
			delete(entry, "source")
			delete(entry, "stored")
			tree.entries[key] = entry
		}
	}
	delete(tree.files, manifest.Name)
	return tree
}

// encodeOnDisk gives the reference: the result of disk to disk.
func encodeOnDisk(t testing.TB, source string, flags ...string) encodedTree {
	t.Helper()
	out := t.TempDir()
	micebatch(t, nil, append([]string{"encode", "--no-sync", source, out}, flags...)...)
	tree := readEncodedTree(t, out)
	if len(tree.files) == 0 || len(tree.files) != len(tree.entries) {
		t.Fatalf("the reference has %d files and %d entries", len(tree.files), len(tree.entries))
	}
	return tree
}

func (got encodedTree) wantEqual(t testing.TB, name string, want encodedTree) {
	t.Helper()
	wantSameFiles(t, name, got.files, want.files)
	if !reflect.DeepEqual(got.entries, want.entries) {
		t.Errorf("%s: the entries are\n%v\nwant\n%v", name, got.entries, want.entries)
	}
}

func wantSameFiles(t testing.TB, name string, got, want testkit.Tree) {
	t.Helper()
	if gotKeys, wantKeys := slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)); !slices.Equal(gotKeys, wantKeys) {
		t.Fatalf("%s has the keys\n%q\nwant\n%q", name, gotKeys, wantKeys)
	}
	for key := range want {
		if got[key] != want[key] {
			t.Errorf("%s: %q has the wrong bytes", name, key)
		}
	}
}

// mixedTree has small files, and one that takes two parts.
func mixedTree(small int) testkit.Tree {
	tree := testkit.Tree{"d1/large.bin": string(testkit.Bytes(0, s3Part+1000))}
	for i := range small {
		tree[fmt.Sprintf("d%d/f%03d.txt", i%4, i)] = string(testkit.Bytes(byte(i), i*i%9000))
	}
	return tree
}
