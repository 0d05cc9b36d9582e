package s3_test

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/storetest"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
)

var largeData = testkit.Bytes(1, large)

func wantObject(t *testing.T, server *s3test.Server, key string, want []byte) {
	t.Helper()
	if got, _ := server.Get("bucket", "out/"+key); !bytes.Equal(got, want) {
		t.Errorf("%q holds %d bytes that are not the %d wanted", key, len(got), len(want))
	}
}

func TestPartsLieAtFixedOffsets(t *testing.T) {
	t.Parallel()
	for size, want := range map[int][]string{
		part:       nil,
		part + 1:   {"1:5242880", "2:1"},
		2 * part:   {"1:5242880", "2:5242880"},
		2*part + 1: {"1:5242880", "2:5242880", "3:1"},
	} {
		server, sink := setup(t)
		must(t, sink.put("key", largeData[:size], nil))
		var got []string
		for _, r := range server.Requests("UploadPart") {
			got = append(got, fmt.Sprint(r.URL.Query().Get("partNumber"), ":", r.ContentLength))
		}
		if slices.Sort(got); !slices.Equal(got, want) || want == nil && len(server.Requests()) != 1 {
			t.Errorf("%d bytes: parts %v in %d requests, want %v", size, got, len(server.Requests()), want)
		}
		wantObject(t, server, "key", largeData[:size])
	}
}

func TestPartSizeGrows(t *testing.T) {
	const largest = 10_000 * 5 << 30
	server := s3test.NewServer(t, "bucket")
	sink := newRun(t, server.Config(), s3.Options{})
	for _, size := range []int64{16<<20 + 1, 10_000 * 8 << 20, 10_000*8<<20 + 1, 5 << 40, largest} {
		needs := sink.Needs(size)
		if part := needs.Least / 2; !needs.HeadersFirst || part < 5<<20 || part > 5<<30 || part*10_000 < size {
			t.Errorf("Needs(%d) = %+v, which is not two legal parts", size, needs)
		}
	}
	if _, err := sink.Create(t.Context(), sinks.Object{Key: "key", Size: largest + 1}); err == nil || !strings.Contains(err.Error(), "48.8 TiB") {
		t.Errorf("an object over the limit: %v", err)
	}
	if !newRun(t, server.Config(), s3.Options{PartSize: 5 << 30}).Needs(5e9 + 1).HeadersFirst {
		t.Error("more than 5 GB would go in one PUT")
	}
}

// Each write has a goroutine of its own, and they start in any order.
func TestWritersInAnyOrder(t *testing.T) {
	t.Parallel()
	data := testkit.Bytes(2, 4*part+3)
	for seed := range uint64(4) {
		server, sink := setup(t)
		upload, err := sink.Create(t.Context(), sinks.Object{Key: "key", Size: int64(len(data)), Backward: seed%2 == 0, Memory: 2 * part})
		must(t, err)
		random, cuts := rand.New(rand.NewPCG(seed, 0)), []int{0}
		for end := 0; end < len(data); cuts = append(cuts, end) {
			end = min(end+1+random.IntN(part>>2<<seed*3/2), len(data))
		}
		var writers sync.WaitGroup
		for _, i := range random.Perm(len(cuts) - 1) {
			writers.Go(func() {
				if _, err := upload.WriteAt(data[cuts[i]:cuts[i+1]], int64(cuts[i])); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		must(t, upload.Commit(nil))
		wantObject(t, server, "key", data)
	}
}

func TestAnObjectWithAHoleIsNotPublished(t *testing.T) {
	t.Parallel()
	for _, size := range []int{10, large} {
		server, sink := setup(t)
		upload, err := sink.Create(t.Context(), sinks.Object{Key: "key", Size: int64(size)})
		must(t, err)
		must(t, storetest.Write(upload, largeData[:size-1], false, 1))
		if _, err := upload.WriteAt([]byte("xy"), int64(size-1)); err == nil {
			t.Error("a write past the end was accepted")
		}
		if err := upload.Commit(nil); err == nil || len(server.Keys("bucket")) > 0 {
			t.Errorf("%d bytes: Commit = %v, and the bucket has %q", size, err, server.Keys("bucket"))
		}
		wantUploads(t, server, 0)
	}
}

func TestChecksumsAreHeaders(t *testing.T) {
	// The check value of CRC-32 is cbf43926.
	const text, crc = "123456789", "y/Q5Jg=="
	sum := md5.Sum([]byte(text))
	for setting, want := range map[string][2]string{
		"when_supported": {crc, ""},
		"when_required":  {"", base64.StdEncoding.EncodeToString(sum[:])},
	} {
		t.Setenv("AWS_REQUEST_CHECKSUM_CALCULATION", setting)
		server, sink := setup(t)
		must(t, sink.put("small", []byte(text), nil))
		must(t, sink.put("large", slices.Concat(largeData[:part], []byte(text)), nil))
		for _, r := range server.Requests("PutObject", "UploadPart") {
			got := [2]string{r.Header.Get("X-Amz-Checksum-Crc32"), r.Header.Get("Content-Md5")}
			if r.ContentLength != part && got != want || (got[0] == "") != (want[0] == "") || got[0]+got[1] == "" ||
				(r.Header.Get("X-Amz-Sdk-Checksum-Algorithm") == "CRC32") != (want[0] != "") || // Object Lock asks for it
				r.Header.Get("X-Amz-Trailer")+r.Header.Get("Content-Encoding") != "" {
				t.Errorf("%s: %s has the headers %v", setting, s3test.Operation(r), r.Header)
			}
		}
		if got := server.Requests("CreateMultipartUpload")[0].Header.Get("X-Amz-Checksum-Algorithm"); (got == "CRC32") != (want[0] != "") {
			t.Errorf("%s: the upload was created with the algorithm %q", setting, got)
		}
	}
}

func TestStorageClassSparesStateAndEncryptionDoesNot(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	sink := newRun(t, server.Config(), s3.Options{PartSize: part, StorageClass: "GLACIER", KMSKeyID: "alias/a"})
	defer sink.hold("all").Release() //nolint:errcheck // the server ends with the test
	must(t, errors.Join(sink.put("small", nil, nil), sink.put("large", largeData, nil)))
	upload, err := sink.Create(t.Context(), sinks.Object{Key: "manifest", Size: sinks.UnknownSize})
	must(t, err)
	must(t, upload.Commit(nil))
	for _, r := range server.Requests("PutObject", "CreateMultipartUpload") {
		object := r.URL.Path == "/bucket/out/small" || r.URL.Path == "/bucket/out/large"
		if (r.Header.Get("X-Amz-Storage-Class") == "GLACIER") != object || r.Header.Get("X-Amz-Server-Side-Encryption") != "aws:kms" ||
			r.Header.Get("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id") != "alias/a" {
			t.Errorf("%s has the headers %v", r.URL.Path, r.Header)
		}
	}
}

func TestForbiddenTagsOrACLsEndTheRun(t *testing.T) {
	t.Parallel()
	tagged := s3.Options{PartSize: part, Tags: []s3.Tag{{Key: "team", Value: "web"}}}
	for _, test := range []struct {
		options      s3.Options
		header, path string // what the policy forbids
		action       string
	}{
		{tagged, "X-Amz-Tagging", "", "s3:PutObjectTagging"},
		{s3.Options{PartSize: part, ACL: "public-read"}, "X-Amz-Acl", "", "s3:PutObjectAcl"},
		{tagged, "X-Amz-Tagging", "/key", "s3:PutObjectTagging"},
	} {
		for _, size := range []int{1, part + 1} {
			server := s3test.NewServer(t, "bucket")
			server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if r.Header.Get(test.header) != "" && strings.HasSuffix(r.URL.Path, test.path) {
					s3test.Refuse(w, r, http.StatusForbidden, "AccessDenied", "")
				} else {
					next.ServeHTTP(w, r)
				}
			})
			sink := newRun(t, server.Config(), test.options)
			lock := sink.hold("all")
			if err := sink.put("key", largeData[:size], nil); !strings.Contains(fmt.Sprint(err), test.action) || errors.Is(err, sinks.ErrUnavailable) != (test.path == "") {
				t.Errorf("%s on %q, %d bytes: %v", test.header, test.path, size, err)
			}
			must(t, lock.Release())
			wantKeys(t, server)
		}
	}
}

func TestTheLimitOfAnUploadOfUnknownSize(t *testing.T) {
	const r2 = "https://account.r2.cloudflarestorage.com" // New and Needs send no request
	for _, test := range []struct {
		endpoint      string
		partSize, mib int64
	}{{"http://127.0.0.1:1", 0, 1000*(8+16+32+64) + 6000*128}, {r2, 0, 10_000 * 8}, {r2, 64 << 20, 10_000 * 64}} {
		if got := newRun(t, s3.Config{Endpoint: test.endpoint}, s3.Options{PartSize: test.partSize}).Needs(sinks.UnknownSize).MaxSize; got != test.mib<<20 {
			t.Errorf("%+v: %d MiB", test, got>>20)
		}
	}
}

func TestKeysAreKeptExactly(t *testing.T) {
	server, sink := setup(t)
	want := []string{"../../x", "./a", "/x", "a//b", "bell\a", "dir/", "docs", "docs/a"}
	for i, key := range want {
		must(t, sink.put(key, []byte("x"), nil))
		want[i] = "out/" + key
	}
	if got := server.Keys("bucket"); !slices.Equal(got, want) {
		t.Errorf("the bucket has %q, want %q", got, want)
	}
}

func TestWhatS3CannotStoreFailsAlone(t *testing.T) {
	server, sink := setup(t)
	for cause, err := range map[string]error{
		"UTF-8":     sink.put("caf\xe9", nil, nil),
		"1024":      sink.put(strings.Repeat("k", 1021), nil, nil),
		"character": sink.put("key", nil, map[string]string{"x-amz-meta-a": "line\nbreak"}),
		"2 KB":      sink.put("key", nil, map[string]string{"x-amz-meta-a": strings.Repeat("v", 3000)}),
	} {
		if err == nil || errors.Is(err, sinks.ErrUnavailable) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error of its own about %q", err, cause)
		}
	}
	server.Intercept(s3test.Refusing(409, "ObjectParentIsFile"))
	if err := sink.put("docs/a", nil, nil); !errors.Is(err, sinks.ErrConflict) {
		t.Errorf("got %v, want ErrConflict", err)
	}
}

func TestMultipartSurvives(t *testing.T) {
	t.Parallel()
	answer := func(body string) s3test.Interceptor {
		return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fmt.Fprint(w, body) }
	}
	for name, intercept := range map[string]s3test.Interceptor{
		"a lost answer to Create":   s3test.First(2, "CreateMultipartUpload", s3test.LoseAnswer),
		"a lost answer to Complete": s3test.First(1, "CompleteMultipartUpload", s3test.LoseAnswer),
		"an error with status 200":  s3test.First(1, "CompleteMultipartUpload", s3test.Refusing(200, "InternalError")),
		"status 200 and no result":  s3test.First(1, "CompleteMultipartUpload", answer("  ")),
		"a dropped part":            s3test.First(2, "UploadPart", s3test.Drop),
	} {
		t.Run(name, func(t *testing.T) {
			server, sink := setup(t)
			lock := sink.hold("all")
			server.Intercept(intercept)
			upload, err := sink.Create(t.Context(), sinks.Object{Key: "key", Size: part + 1, Headers: map[string]string{"x-amz-meta-digest": "d"}})
			must(t, err)
			must(t, errors.Join(storetest.Write(upload, largeData[:part+1], false, 3), upload.Commit(nil), lock.Release()))
			if etag, _ := upload.(sinks.Stamped).Stamp(); etag != server.ETag("bucket", "out/key") {
				t.Errorf("the stamp is %q, and the listing has %q", etag, server.ETag("bucket", "out/key"))
			}
			wantObject(t, server, "key", largeData[:part+1])
			wantUploads(t, server, 0)
			wantKeys(t, server, "out/key")
		})
	}
}

// NoSuchUpload on a second try is no success unless the key holds the new object.
func TestAVanishedUploadIsAFailure(t *testing.T) {
	t.Parallel()
	server, sink := setup(t)
	server.Put("bucket", "out/key", make([]byte, part+1), "x-amz-meta-digest", "old")
	server.Intercept(s3test.First(1, "CompleteMultipartUpload", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Method = http.MethodDelete
		s3test.LoseAnswer(w, r, next)
	}))
	err := sink.put("key", largeData[:part+1], map[string]string{"x-amz-meta-digest": "new"})
	if err == nil || !strings.Contains(err.Error(), "NoSuchUpload") {
		t.Errorf("got %v, want NoSuchUpload", err)
	}
}

func TestAFailedPartAbortsTheUpload(t *testing.T) {
	t.Parallel()
	server, sink := setup(t)
	server.Intercept(s3test.First(1, "UploadPart", s3test.Refusing(403, "AccessDenied")))
	if err := sink.put("key", largeData, nil); err == nil || !strings.Contains(err.Error(), "AccessDenied") {
		t.Errorf("got %v, want AccessDenied", err)
	}
	wantUploads(t, server, 0)
	wantKeys(t, server)
}

func TestAPutInFlightOutlivesItsContext(t *testing.T) {
	server, sink := setup(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		cancel()
		s3test.Delay(50*time.Millisecond)(w, r, next)
	})
	upload, err := sink.Create(ctx, sinks.Object{Key: "key"})
	must(t, err)
	must(t, upload.Commit(nil))
	wantKeys(t, server, "out/key")
}

func wantKeys(t *testing.T, server *s3test.Server, want ...string) {
	t.Helper()
	if got := server.Keys("bucket"); !slices.Equal(got, want) {
		t.Errorf("the bucket has %q, want %q", got, want)
	}
}
