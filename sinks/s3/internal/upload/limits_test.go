package upload

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

var seeds = flag.Uint64("seeds", 100, "how many random uploads to make")

func newTarget(t *testing.T) (*s3test.Server, bucket.Target) {
	s3test.Isolate()
	server := s3test.NewServer(t, "bucket")
	client, err := s3client.New(t.Context(), "bucket", server.Config(), sinks.ErrUnavailable)
	if err != nil {
		t.Fatal(err)
	}
	return server, bucket.Target{Bucket: &bucket.Bucket{Client: client, CRC: true}, Key: "key"}
}

// send writes pieces of random sizes, from so many goroutines, and commits them.
func send(u Upload, random *rand.Rand, data []byte, backward bool, writers int) error {
	defer u.Abort()
	var pieces [][2]int
	for from := 0; from < len(data); from = pieces[len(pieces)-1][1] {
		pieces = append(pieces, [2]int{from, min(from+1+random.IntN(150), len(data))})
	}
	if backward {
		slices.Reverse(pieces)
	}
	var writes errgroup.Group
	writes.SetLimit(writers)
	for _, piece := range pieces {
		writes.Go(func() error {
			_, err := u.WriteAt(data[piece[0]:piece[1]], int64(piece[0]))
			return err
		})
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	return u.Commit(nil)
}

func sentParts(server *s3test.Server) []int64 {
	requests := server.Requests("UploadPart")
	sizes := make([]int64, len(requests))
	for _, r := range requests {
		number, _ := strconv.Atoi(r.URL.Query().Get("partNumber"))
		sizes[number-1] = r.ContentLength
	}
	return sizes
}

// Each has a server of its own, since a part that was cut off may arrive late.
func TestSmallRandomLimits(t *testing.T) {
	for seed := range *seeds {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) { uploadAtRandom(t, seed) })
	}
}

func uploadAtRandom(t *testing.T, seed uint64) {
	server, target := newTarget(t)
	random := rand.New(rand.NewPCG(seed, 0))
	l := Limits{maxPut: random.Int64N(200), part: 1 + random.Int64N(100), maxParts: 1 + random.Int64N(30), firstStreamPart: 1 + random.Int64N(50), streamDoublings: random.Int64N(5)}
	data := testkit.Bytes(byte(seed), random.IntN(1<<random.IntN(12)))
	object, writers := sinks.Object{Size: int64(len(data)), Backward: random.IntN(2) == 0}, 1+random.IntN(5)
	if seed%2 == 0 {
		object, writers = sinks.Object{Size: sinks.UnknownSize}, 1
	}
	needs := l.Needs(object.Size)
	object.Memory = needs.Least + random.Int64N(needs.Most-needs.Least+1)
	server.Put("bucket", "key", []byte("old"))
	// A request that is refused must leave the old object, and no open upload.
	refused := []string{"UploadPart", "CreateMultipartUpload", "CompleteMultipartUpload", "", "", "", "", "", "", ""}[random.IntN(10)]
	server.Intercept(s3test.First(1, refused, s3test.Refusing(403, "AccessDenied")))

	u := l.Start(t.Context(), target, object)
	err := send(u, random, data, object.Backward, writers)
	stored, _ := server.Get("bucket", "key")
	etag, _ := u.Stamp()
	tooLarge, wasRefused := needs.MaxSize > 0 && int64(len(data)) > needs.MaxSize, len(server.Requests(refused)) > 0
	if tooLarge || wasRefused {
		if err == nil || string(stored) != "old" || !wasRefused && !strings.Contains(err.Error(), "limited to") {
			t.Fatalf("%v, and the key holds %d bytes", err, len(stored))
		}
	} else if err != nil || !bytes.Equal(stored, data) || etag != server.ETag("bucket", "key") || int64(len(sentParts(server))) > l.maxParts {
		t.Fatalf("%v, or wrong bytes, stamp or parts: %v", err, sentParts(server))
	}
	if open := server.OpenUploads("bucket"); open > 0 {
		t.Fatalf("%d uploads are open", open)
	}
}

func TestThePartsOfAStreamGrow(t *testing.T) {
	server, target := newTarget(t)
	for doublings, want := range map[int64][]int64{0: {3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 1}, 2: {3, 3, 6, 6, 12, 12, 1}} {
		server.Forget()
		l := Limits{maxParts: 20, firstStreamPart: 3, streamDoublings: doublings}
		err := send(l.Start(t.Context(), target, sinks.Object{Size: sinks.UnknownSize, Memory: 12}), rand.New(rand.NewPCG(1, 2)), make([]byte, 43), false, 1)
		if got := sentParts(server); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
}
