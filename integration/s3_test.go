package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

// payloadFor returns the size that draft 03 turns into about the given one: 8
// bytes, and 32 more between records of 4096.
func payloadFor(encoded int) int { return encoded - 8 - (encoded-9)/(4096+32)*32 }

func TestS3GivesTheBytesOfDisk(t *testing.T) {
	t.Parallel()
	tree := testkit.Tree{"empty": "", "one": "1", "a b+c%20&d=é.txt": "odd", "tab\there": "control"}
	for i, size := range []int{
		payloadFor(s3Part) - 1, payloadFor(s3Part), payloadFor(s3Part) + 1, payloadFor(2*s3Part) - 1, payloadFor(2 * s3Part), payloadFor(2*s3Part) + 1,
		s3Part - 1, s3Part, s3Part + 1, // the boundary of decoding
	} {
		tree[fmt.Sprint("sizes/", size)] = string(testkit.Bytes(byte(i), size))
	}
	source := tree.Write(t, t.TempDir())
	want := encodeOnDisk(t, source)
	for _, size := range []int{s3Part, 2 * s3Part} {
		if got := len(want.files[fmt.Sprint("sizes/", payloadFor(size))]); got != size {
			t.Fatalf("the object meant for the boundary at %d has %d bytes", size, got)
		}
	}
	for _, scheme := range s3Schemes {
		t.Run(scheme, func(t *testing.T) {
			g := startGateway(t, scheme, "src", "dst")
			micebatch(t, g.env, "encode", s3PartFlag, source, "s3://dst/from-disk")
			g.wantFinished(t, "s3://dst/from-disk", want)

			micebatch(t, g.env, "decode", s3PartFlag, "s3://dst/from-disk", "s3://src/site")
			wantSameFiles(t, "decoded", testkit.ReadTree(t, g.path("s3://src/site")), tree)

			micebatch(t, g.env, "encode", s3PartFlag, "s3://src/site", "s3://dst/from-s3")
			g.wantFinished(t, "s3://dst/from-s3", want)
			for key, entry := range want.entries {
				head, err := g.sdk().HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("dst"), Key: aws.String("from-s3/" + key)})
				if err != nil || head.Metadata["digest"] != entry["digest"] || aws.ToString(head.ContentEncoding) != "mi-sha256-03" {
					t.Errorf("%q has the wrong headers, or %v", key, err)
				}
			}

			// With little memory, reads and parts both go through their windows.
			withMD5 := append(g.env, "AWS_REQUEST_CHECKSUM_CALCULATION=when_required") //nolint:gocritic // g.env stays as it is
			micebatch(t, withMD5, "encode", s3PartFlag, "--single-pass", "--memory=20MiB", "s3://src/site", "s3://dst/one-pass")
			g.wantFinished(t, "s3://dst/one-pass", want)

			out := t.TempDir()
			micebatch(t, g.env, "encode", "--no-sync", "s3://src/site", out)
			readEncodedTree(t, out).wantEqual(t, "S3 to disk", want)

			copied := t.TempDir()
			expect(t, 0, g.rclone(t, "copy", "--local-encoding=None", "s3:dst/from-s3", copied))
			readEncodedTree(t, copied).wantEqual(t, "rclone's copy", want)
		})
	}
}

func TestS3DefaultPartBoundaries(t *testing.T) {
	t.Parallel()
	tree := testkit.Tree{}
	for i, size := range []int{payloadFor(16 << 20), payloadFor(16<<20) + 1, payloadFor(24 << 20), payloadFor(24<<20) + 1} {
		tree[fmt.Sprint(size)] = string(testkit.Bytes(byte(i), size))
	}
	source, g := tree.Write(t, t.TempDir()), startGateway(t, "https", "dst")
	micebatch(t, g.env, "encode", source, "s3://dst/first")
	g.wantFinished(t, "s3://dst/first", encodeOnDisk(t, source))
	micebatch(t, g.env, "encode", "--reencode", "--record-size=16k", "--memory=32MiB", "s3://dst/first", "s3://dst/second")
	g.wantFinished(t, "s3://dst/second", encodeOnDisk(t, source, "--record-size=16k"))
}

func TestS3ShardsDeletionAndManifest(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(30).Write(t, t.TempDir()), startGateway(t, "http", "dst", "lists")
	want := encodeOnDisk(t, source)
	var shards sync.WaitGroup
	for _, shard := range []string{"0/3", "1/3"} {
		shards.Go(func() {
			if output, err := command(g.env, binary, "encode", "--shard", shard, source, "s3://dst/out").CombinedOutput(); err != nil {
				t.Errorf("shard %s: %v\n%s", shard, err, output)
			}
		})
	}
	shards.Wait()
	expect(t, 3, command(g.env, binary, "merge", "s3://dst/out"))
	micebatch(t, g.env, "encode", "--shard", "2/3", source, "s3://dst/out")
	micebatch(t, g.env, "merge", "s3://dst/out")
	g.wantFinished(t, "s3://dst/out", want)

	if err := os.RemoveAll(filepath.Join(source, "d2")); err != nil {
		t.Fatal(err)
	}
	micebatch(t, g.env, "encode", "--delete", source, "s3://dst/out")
	want = encodeOnDisk(t, source)
	g.wantFinished(t, "s3://dst/out", want)

	// The manifest may be in S3 when the objects are elsewhere.
	for _, dst := range []string{"s3://dst/apart", t.TempDir()} {
		list := "s3://lists/" + filepath.Base(dst)
		micebatch(t, g.env, "encode", "--no-sync", "--manifest", list+"/"+manifest.Name, source, dst)
		micebatch(t, g.env, "verify", "--manifest", list+"/"+manifest.Name, dst)
		readEncodedTree(t, g.path(list)).wantEqual(t, list, encodedTree{entries: want.entries})
		expect(t, 3, command(g.env, binary, "verify", dst))
	}
}

func TestS3With256Descriptors(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(300).Write(t, t.TempDir()), startGateway(t, "http", "src", "dst")
	env := g.behind(t, s3test.Delay(30*time.Millisecond)).env
	for _, args := range [][]string{{"encode", source, "s3://dst/a"}, {"decode", "s3://dst/a", "s3://src"}, {"encode", "--no-sync", "s3://src", t.TempDir()}} {
		expect(t, 0, command(env, "sh", append([]string{"-c", `ulimit -n 256 && exec "$0" "$@" --retries 0`, binary}, args...)...))
	}
}
