package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/storetest"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	s3sink "github.com/micebatch/micebatch/sinks/s3"
	s3source "github.com/micebatch/micebatch/sources/s3"
)

// TestRealStores runs each job on each server, below a location of the job's own.
func TestRealStores(t *testing.T) {
	t.Parallel()
	for server, start := range realServers {
		t.Run(server, func(t *testing.T) {
			t.Parallel()
			g := start(t)
			// The jobs mostly wait, so they are not held to the limit on parallel tests.
			var jobs sync.WaitGroup
			for name, job := range map[string]func(*testing.T, gateway, string){
				"conformance": storeConforms, "nightly": storeTakesNightlyRuns, "kill": storeSurvivesAKill, "shards": storeTakesShards,
				"race": storeLetsOneRunWrite, "listing": storeListsInOrder, "twins": storeKeepsTwinsApart, "headers": storeKeepsTagsAndHeaders,
				"hidden": storeHidesNoStranger,
			} {
				jobs.Go(func() { t.Run(name, func(t *testing.T) { job(t, g, "s3://"+realBucket+"/"+name) }) })
			}
			jobs.Wait()
		})
	}
}

func storeConforms(t *testing.T, g gateway, location string) {
	var roots atomic.Int64
	storetest.Run(t, func(t *testing.T) storetest.Store {
		bucket, prefix := bucketAndKey(fmt.Sprintf("%s/%d/", location, roots.Add(1)))
		config := s3source.Config{Endpoint: g.endpoint}
		return storetest.Store{
			Source: infallible(s3source.New(t.Context(), bucket, prefix, config)), KeepsHeaders: true, Large: 2*s3Part + 1,
			NewSink: func() sinks.Sink {
				return infallible(s3sink.New(t.Context(), bucket, prefix, config, s3sink.Options{PartSize: s3Part, Lease: 8 * time.Second}))
			},
		}
	})
}

// orderTree has the names that a store which goes folder by folder lists in another order.
func orderTree() testkit.Tree {
	tree := mixedTree(8)
	for _, key := range []string{"css/a", "css-old/x", "css.txt", "css/b/c", "css/b-c", "é +%.txt"} {
		tree[key] = key
	}
	return tree
}

func wantOutput(t *testing.T, got outcome, text string) {
	t.Helper()
	if !strings.Contains(got.stdout, text) || strings.Contains(got.stderr, "warning") {
		t.Errorf("want %s and no warning in:\n%s%s", text, got.stdout, got.stderr)
	}
}

func storeTakesNightlyRuns(t *testing.T, g gateway, location string) {
	tree := orderTree()
	source, out := tree.Write(t, t.TempDir()), location+"/out"
	encode := []string{"encode", "--json", "--delete", s3PartFlag, source, out}
	wantOutput(t, micebatch(t, g.env, encode...), fmt.Sprintf(`"encoded":%d,`, len(tree)))
	wantOutput(t, micebatch(t, g.env, encode...), `"encoded":0,`)
	g.wantStored(t, out, encodeOnDisk(t, source))

	infallible(0, os.RemoveAll(filepath.Join(source, "css-old")))
	testkit.Tree{"css/a": "changed"}.Write(t, source)
	wantOutput(t, micebatch(t, g.env, encode...), `"deleted":1,`)
	wantOutput(t, micebatch(t, g.env, encode...), `"encoded":0,`)
	micebatch(t, g.env, "verify", out)
	want := encodeOnDisk(t, source)
	g.wantStored(t, out, want)

	micebatch(t, g.env, "decode", s3PartFlag, out, location+"/plain")
	wantSameFiles(t, "decoded", g.download(t, location+"/plain"), testkit.ReadTree(t, source))
	for range 2 {
		micebatch(t, g.env, "encode", "--delete", s3PartFlag, location+"/plain", location+"/again")
		g.wantStored(t, location+"/again", want)
	}
}

func storeSurvivesAKill(t *testing.T, g gateway, location string) {
	source := orderTree().Write(t, t.TempDir())
	reached := make(chan struct{})
	var inFlight s3test.InFlight
	victim := command(g.behind(t, inFlight.Around(s3test.First(1, "CompleteMultipartUpload", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		close(reached)
		s3test.Stall(w, r, next)
	}))).env, binary, "encode", "--lease=8s", s3PartFlag, source, location)
	infallible(0, victim.Start())
	defer time.AfterFunc(time.Minute, func() { close(reached) }).Stop()
	<-reached
	if _ = victim.Process.Kill(); !wasKilled(t, victim) {
		t.Fatal("the run was not killed")
	}
	inFlight.Settle()
	micebatch(t, g.env, "encode", s3PartFlag, source, location)
	g.wantStored(t, location, encodeOnDisk(t, source))
}

func storeTakesShards(t *testing.T, g gateway, location string) {
	source := orderTree().Write(t, t.TempDir())
	for range 2 {
		var shards errgroup.Group
		for i := range 3 {
			shards.Go(func() error {
				if output, err := command(g.env, binary, "encode", "--delete", "--shard", fmt.Sprint(i, "/3"), source, location).CombinedOutput(); err != nil {
					return fmt.Errorf("shard %d: %w\n%s", i, err, output)
				}
				return nil
			})
		}
		if err := shards.Wait(); err != nil {
			t.Fatal(err)
		}
		micebatch(t, g.env, "merge", location)
		g.wantStored(t, location, encodeOnDisk(t, source))
	}
}

// Two runs send their first writes together. The one that gets as far as an object
// waits there until the other has ended. In the second round the lease was there before.
func storeLetsOneRunWrite(t *testing.T, g gateway, location string) {
	source := testkit.Tree{"object": "text"}.Write(t, t.TempDir())
	for range 2 {
		var firstWrites sync.WaitGroup
		firstWrites.Add(2)
		var writers atomic.Int64
		oneEnded, ends := make(chan struct{}), make(chan *exec.Cmd, 2)
		meet := s3test.First(2, "PutObject", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			firstWrites.Done()
			firstWrites.Wait()
			next.ServeHTTP(w, r)
		})
		env := g.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/object") && writers.Add(1) == 1 {
				<-oneEnded
			}
			meet(w, r, next)
		}).env
		for range 2 {
			run := command(env, binary, "encode", "--force", source, location)
			run.Stderr = new(bytes.Buffer)
			go func() {
				_ = run.Run() // its exit code is checked
				ends <- run
			}()
		}
		loser := <-ends
		close(oneEnded)
		if winner := <-ends; loser.ProcessState.ExitCode() != 3 || winner.ProcessState.ExitCode() != 0 || writers.Load() != 1 {
			t.Fatalf("%d runs wrote. One ended with %v: %s\nThe other with %v: %s", writers.Load(), loser.ProcessState, loser.Stderr, winner.ProcessState, winner.Stderr)
		}
	}
	g.wantStored(t, location, encodeOnDisk(t, source))
}

// Small pages make a few hundred keys take the way of a large bucket.
func storeListsInOrder(t *testing.T, g gateway, location string) {
	bucket, prefix := bucketAndKey(location + "/")
	keys := slices.Concat(s3test.KeyShapes["hashes"].Keys(300), s3test.KeyShapes["non-ASCII folders"].Keys(150), []string{"g/a", "g/b", "g-old/x", "g.txt"})
	var puts errgroup.Group
	puts.SetLimit(8)
	for _, key := range keys {
		puts.Go(func() error { return g.put(t, prefix+key, "x") })
	}
	infallible(0, puts.Wait())
	var ranges atomic.Int64
	endpoint := s3test.NewProxy(t, g.endpoint, nil, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		query := r.URL.Query()
		if query.Has("start-after") {
			ranges.Add(1)
		}
		if !query.Has("max-keys") {
			r.URL.RawQuery += "&max-keys=10"
		}
		next.ServeHTTP(w, signedAgain(r))
	})
	var got []string
	for object, err := range infallible(s3source.New(t.Context(), bucket, prefix, s3source.Config{Endpoint: endpoint})).List(t.Context(), "") {
		if got = append(got, object.Key); err != nil {
			t.Fatal(err)
		}
	}
	if slices.Sort(keys); !slices.Equal(got, keys) || ranges.Load() < 5 {
		t.Errorf("after %d ranges, got %d keys of %d: %q", ranges.Load(), len(got), len(keys), got)
	}
}

func signedAgain(r *http.Request) *http.Request {
	r.Header.Del("Authorization")
	r.Header.Del("Accept-Encoding")
	credentials := aws.Credentials{AccessKeyID: s3test.AccessKey, SecretAccessKey: s3test.SecretKey}
	infallible(0, v4.NewSigner().SignHTTP(r.Context(), credentials, r, r.Header.Get("X-Amz-Content-Sha256"), "s3", "us-east-1", time.Now()))
	return r
}

// Either the store keeps both keys, or the second fails and the first is unharmed.
func storeKeepsTwinsApart(t *testing.T, g gateway, location string) {
	source := testkit.Tree{"a/b": "first"}.Write(t, t.TempDir())
	micebatch(t, g.env, "encode", source, location)
	want := encodeOnDisk(t, source)
	output, err := command(g.env, binary, "encode", testkit.Tree{`a\b`: "second"}.Write(t, source), location).CombinedOutput()
	if err == nil {
		want = encodeOnDisk(t, source)
	} else if !bytes.Contains(output, []byte(`a\b and a/b`)) {
		t.Errorf("%v: %s", err, output)
	}
	g.wantStored(t, location, want)

	// A key that is renamed to its twin must not be deleted with its old name.
	location += "-renamed"
	for _, key := range []string{`a\b`, "a/b", `a\b`} {
		source := testkit.Tree{key: key, "c": "", "d": ""}.Write(t, t.TempDir())
		micebatch(t, g.env, "encode", "--delete", source, location)
		back := t.TempDir()
		micebatch(t, g.env, "decode", location, back)
		wantSameFiles(t, "decoded", testkit.ReadTree(t, back), testkit.ReadTree(t, source))
	}
}

// MinIO does not list docs/a once there is an object docs.
func storeHidesNoStranger(t *testing.T, g gateway, location string) {
	bucket, prefix := bucketAndKey(location + "/")
	infallible(0, g.put(t, prefix+"docs/a", "a stranger"))
	_ = g.put(t, prefix+"docs", "its folder's name") // not every store can have both
	source := testkit.Tree{"docs/a": "ours", "docs/b": "new"}.Write(t, t.TempDir())
	if got := expect(t, 3, command(g.env, binary, "encode", source, location)); !strings.Contains(got.stderr, "docs/a") || strings.Contains(got.stderr, "docs/b") {
		t.Error(got.stderr)
	}
	head := infallible(g.sdk().HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: &bucket, Key: aws.String(prefix + "docs/a")}))
	if size := aws.ToInt64(head.ContentLength); size != int64(len("a stranger")) {
		t.Errorf("the stranger now has %d bytes", size)
	}
}

func storeKeepsTagsAndHeaders(t *testing.T, g gateway, location string) {
	const expires = "Thu, 01 Dec 2044 16:00:00 GMT"
	bucket, prefix := bucketAndKey(location)
	for key, size := range map[string]int{"small": 1, "large": s3Part + 1} {
		infallible(g.sdk().PutObject(t.Context(), &s3.PutObjectInput{
			Bucket: &bucket, Key: aws.String(prefix + "/in/" + key), Body: bytes.NewReader(testkit.Bytes(1, size)), Expires: aws.Time(infallible(http.ParseTime(expires))),
		}))
		micebatch(t, g.env, "encode", s3PartFlag, "--tag", "team=web + ops", "--request-payer", location+"/in", location+"/out")
		stored := aws.String(prefix + "/out/" + key)
		tags := infallible(g.sdk().GetObjectTagging(t.Context(), &s3.GetObjectTaggingInput{Bucket: &bucket, Key: stored})).TagSet
		head := infallible(g.sdk().HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: &bucket, Key: stored}))
		if len(tags) != 1 || *tags[0].Value != "web + ops" || aws.ToString(head.ExpiresString) != expires {
			t.Errorf("%s has %d tags, and expires %q", key, len(tags), aws.ToString(head.ExpiresString))
		}
	}
}
