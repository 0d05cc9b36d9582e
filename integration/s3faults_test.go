package integration

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestS3WithOneRequestInFiveSpoiled(t *testing.T) {
	t.Parallel()
	tree := mixedTree(40)
	for i := range 3 {
		tree[fmt.Sprint("parts", i)] = string(testkit.Bytes(byte(i), 2*s3Part+i))
	}
	source := tree.Write(t, t.TempDir())
	want := encodeOnDisk(t, source)
	for seed, scheme := range s3Schemes {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			g, faults := startGateway(t, scheme, "src", "dst"), s3test.NewFaults(uint64(seed), 0.2)
			env := slices.Concat(g.behind(t, faults.Intercept).env, []string{"MICEBATCH_STALL_TIMEOUT=500ms", "MICEBATCH_PART_SIZE=5MiB"})
			micebatch(t, env, "encode", source, "s3://dst/first")
			micebatch(t, env, "decode", "s3://dst/first", "s3://src/site")
			micebatch(t, env, "encode", "s3://src/site", "s3://dst/second")
			micebatch(t, g.env, "verify", "s3://dst/second")
			g.wantFinished(t, "s3://dst/first", want)
			g.wantFinished(t, "s3://dst/second", want)
			if open := g.openUploads(t, "s3://src"); len(open) > 0 || faults.Injected.Load() < 30 {
				t.Errorf("after %d faults, these uploads are open: %q", faults.Injected.Load(), open)
			}
		})
	}
}

// Over HTTPS no signature covers the body, so only the checksum can notice.
func TestS3ServerChecksTheChecksum(t *testing.T) {
	t.Parallel()
	source := mixedTree(2).Write(t, t.TempDir())
	g, want := startGateway(t, "https", "dst"), encodeOnDisk(t, source)
	for _, setting := range []string{"when_supported", "when_required"} {
		var damaged sync.Map
		env := g.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if _, again := damaged.LoadOrStore(r.Method+r.URL.String(), true); !again && r.Method == http.MethodPut && r.ContentLength > 0 {
				body, _ := io.ReadAll(r.Body)
				body[len(body)/2] ^= 1
				r.Body = io.NopCloser(bytes.NewReader(body))
			}
			next.ServeHTTP(w, r)
		}).env
		micebatch(t, append(env, "AWS_REQUEST_CHECKSUM_CALCULATION="+setting), "encode", s3PartFlag, source, "s3://dst/"+setting)
		g.wantFinished(t, "s3://dst/"+setting, want)
	}
}

func TestS3CausesThatEndARunAtOnce(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(20).Write(t, t.TempDir()), startGateway(t, "http", "dst")
	for _, test := range []struct{ variable, bucket, cause string }{
		{"AWS_ACCESS_KEY_ID=unknown", "dst", "check the credentials"},
		{"AWS_SECRET_ACCESS_KEY=a-wrong-secret", "dst", "SignatureDoesNotMatch"},
		{"AWS_ENDPOINT_URL=http://" + freeAddress(t), "dst", "connection refused"},
		{"AWS_REGION=eu-west-1", "missing", "NoSuchBucket"}, // once the right region is found
	} {
		remote := "s3://" + test.bucket + "/site"
		for _, args := range [][]string{{"encode", source, remote}, {"encode", remote, t.TempDir()}, {"verify", remote}} {
			got := expect(t, 3, command(append(g.env, test.variable), binary, args...))
			if strings.Count(got.stderr, test.cause) != 1 || strings.Contains(got.stderr, "-secret") {
				t.Errorf("%s, %q: want %s once, and no secret, in:\n%s", test.variable, args, test.cause, got.stderr)
			}
		}
	}
}

// The object is made again from the new version, with no range of the old one.
func TestS3SourceOverwrittenBetweenRanges(t *testing.T) {
	t.Parallel()
	g := startGateway(t, "http", "src", "dst")
	put := func(seed byte) {
		body := bytes.NewReader(testkit.Bytes(seed, 20<<20))
		if _, err := g.sdk().PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("src"), Key: aws.String("large"), Body: body}); err != nil {
			t.Error(err)
		}
	}
	put(1)
	var oneAtATime sync.Mutex
	ranges := 0
	env := g.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Path == "/src/large" && r.Header.Get("Range") != "" {
			oneAtATime.Lock()
			defer oneAtATime.Unlock()
			if ranges++; ranges == 2 {
				put(2)
			}
		}
		next.ServeHTTP(w, r)
	}).env
	micebatch(t, env, "encode", "--single-pass", "s3://src", "s3://dst/out")
	g.wantFinished(t, "s3://dst/out", encodeOnDisk(t, testkit.Tree{"large": string(testkit.Bytes(2, 20<<20))}.Write(t, t.TempDir())))
}
