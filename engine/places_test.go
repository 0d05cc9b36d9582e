package engine_test

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	disksink "github.com/micebatch/micebatch/sinks/disk"
	s3sink "github.com/micebatch/micebatch/sinks/s3"
	disksource "github.com/micebatch/micebatch/sources/disk"
	s3source "github.com/micebatch/micebatch/sources/s3"
)

func folderStore(path string) engine.Store {
	return engine.Store{Source: disksource.New(path, disksource.Options{}), Sink: disksink.New(path, disksink.Options{NoSync: true})}
}

func bucketStore(t *testing.T, server *s3test.Server, prefix string) engine.Store {
	source, sourceErr := s3source.New(t.Context(), "www", prefix, server.Config())
	sink, sinkErr := s3sink.New(t.Context(), "www", prefix, server.Config(), s3sink.Options{})
	if err := errors.Join(sourceErr, sinkErr); err != nil {
		t.Fatal(err)
	}
	return engine.Store{Source: source, Sink: sink}
}

func jobBetween(src, dst engine.Store) engine.EncodeJob {
	return engine.EncodeJob{Options: options(), Source: src.Source, Destination: engine.Destination{Store: dst}}
}

// A world is a folder or a bucket. Its stores are named by prefixes.
type world struct {
	store func(prefix string) engine.Store
	all   func() testkit.Tree
}

func inEachWorld(t *testing.T, tree testkit.Tree, test func(*testing.T, world)) {
	t.Run("disk", func(t *testing.T) {
		root := tree.Write(t, t.TempDir())
		test(t, world{
			func(prefix string) engine.Store { return folderStore(filepath.Join(root, prefix)) },
			func() testkit.Tree { return testkit.ReadTree(t, root) },
		})
	})
	t.Run("s3", func(t *testing.T) {
		server := s3test.NewServer(t, "www")
		for key, content := range tree {
			server.Put("www", key, []byte(content))
		}
		test(t, world{func(prefix string) engine.Store { return bucketStore(t, server, prefix) }, func() testkit.Tree {
			all := testkit.Tree{}
			for _, key := range server.Keys("www") {
				data, _ := server.Get("www", key)
				all[key] = string(data)
			}
			return all
		}})
	})
}

var site = testkit.Tree{"site/index.html": "<p>home", "site/docs/index.html": "<p>docs", "site/a.css": "p {}"}

func TestGoCallersAreRefusedWhatTheCommandIs(t *testing.T) {
	inEachWorld(t, site, func(t *testing.T, w world) {
		for _, c := range []struct {
			src, dst string
			want     error
		}{{"site/", "site/", engine.ErrOverlap}, {"site/docs/", "site/", engine.ErrOverlap}, {"stie/", "out/", fs.ErrNotExist}} {
			_, encodeErr := engine.Encode(t.Context(), jobBetween(w.store(c.src), w.store(c.dst)))
			_, convertErr := engine.Convert(t.Context(), engine.ConvertJob{Source: w.store(c.src).Source, Output: w.store(c.dst)})
			if !errors.Is(encodeErr, c.want) || !errors.Is(convertErr, c.want) || !maps.Equal(w.all(), site) {
				t.Errorf("%s to %s: errors %v and %v, leaving %q", c.src, c.dst, encodeErr, convertErr, w.all())
			}
		}
	})
}

func TestOutputInsideTheSourceIsNoInput(t *testing.T) {
	inEachWorld(t, site, func(t *testing.T, w world) {
		job := jobBetween(w.store("site/"), w.store("site/out/"))
		job.Destination.ManifestStore, job.Destination.ManifestKey = new(w.store("site/")), "list.jsonl"
		encode(t, job, "done 3, skipped 0, deleted 0, failed []")
		encode(t, job, "done 0, skipped 3, deleted 0, failed []")

		from, before := engine.Encoded{Destination: job.Destination}, w.all()
		for _, output := range []string{"site/out/", "site/", "site/out/docs/"} {
			_, decodeErr := engine.Decode(t.Context(), engine.DecodeJob{Encoded: from, Output: w.store(output)})
			_, reencodeErr := engine.Encode(t.Context(), engine.EncodeJob{Reencode: &from, Destination: engine.Destination{Store: w.store(output)}})
			if !errors.Is(decodeErr, engine.ErrOverlap) || !errors.Is(reencodeErr, engine.ErrOverlap) || !maps.Equal(w.all(), before) {
				t.Errorf("into %s: errors %v and %v", output, decodeErr, reencodeErr)
			}
		}
	})
}
