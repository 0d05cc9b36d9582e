package server

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	disksink "github.com/micebatch/micebatch/sinks/disk"
	s3sink "github.com/micebatch/micebatch/sinks/s3"
	"github.com/micebatch/micebatch/sources"
	disksource "github.com/micebatch/micebatch/sources/disk"
	s3source "github.com/micebatch/micebatch/sources/s3"
)

func TestMain(m *testing.M) {
	s3test.Isolate()
	os.Exit(m.Run())
}

// A heldSource keeps a run from ending, by not opening the key "z" until it is let go.
type heldSource struct {
	sources.Source
	letGo <-chan struct{}
}

func (h heldSource) Open(ctx context.Context, object sources.Object, access sources.Access, memory int64) (sources.Reader, error) {
	if object.Key == "z" {
		<-h.letGo
	}
	return h.Source.Open(ctx, object, access, memory)
}

func TestServingWhileEncodeRuns(t *testing.T) {
	t.Parallel()
	folder, bucket := t.TempDir(), s3test.NewServer(t, "cdn")
	source, sourceErr := s3source.New(t.Context(), "cdn", "site/", bucket.Config())
	sink, sinkErr := s3sink.New(t.Context(), "cdn", "site/", bucket.Config(), s3sink.Options{})
	if err := errors.Join(sourceErr, sinkErr); err != nil {
		t.Fatal(err)
	}
	for name, store := range map[string]engine.Store{
		"disk": {Source: disksource.New(folder, disksource.Options{}), Sink: disksink.New(folder, disksink.Options{NoSync: true})},
		"s3":   {Source: source, Sink: sink},
	} {
		t.Run(name, func(t *testing.T) { serveWhileEncodeRuns(t, store) })
	}
}

func serveWhileEncodeRuns(t *testing.T, store engine.Store) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	originals := t.TempDir()
	encode := func(text string, letGo <-chan struct{}) error {
		for _, name := range []string{"a", "z"} {
			if err := os.WriteFile(filepath.Join(originals, name), []byte(text), 0o644); err != nil {
				return err
			}
		}
		_, err := engine.Encode(t.Context(), engine.EncodeJob{
			Options: engine.Options{Concurrency: 4}, Source: heldSource{disksource.New(originals, disksource.Options{}), letGo},
			Destination: engine.Destination{Store: store}, Format: engine.Format{SignKey: key}, CheckpointInterval: 100 * time.Millisecond,
		})
		return err
	}
	open := make(chan struct{})
	close(open)
	if err := encode("old", open); err != nil {
		t.Fatal(err)
	}
	s := newSite(t)
	s.config.Objects, s.config.Manifests, s.config.PublicKey = store.Source, store.Source, &key.PublicKey
	s.start()

	letGo, ended := make(chan struct{}), make(chan error, 1)
	go func() { ended <- encode("newer", letGo) }()
	awaitNew := func(path string) {
		eventually(t, "the new "+path, func() bool {
			got := s.request("GET", path)
			if got.status != 200 || got.err != nil || got.body != "old" && got.body != "newer" {
				t.Fatalf("%s: got %d %q, %v; the log has:\n%s", path, got.status, got.body, got.err, s.log.String())
			}
			return got.body == "newer"
		})
	}
	awaitNew("/a")
	s.want(200, []byte("old"), "/z")
	close(letGo)
	awaitNew("/z")
	if err := <-ended; err != nil {
		t.Error(err)
	}
}
