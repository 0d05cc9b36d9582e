package server

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

func checkpointKey(number int) string { return fmt.Sprintf(".micebatch/all.%d.checkpoint", number) }

func (s *site) checkpoint(number int, key *ecdsa.PrivateKey, entries ...manifest.Entry) {
	var text bytes.Buffer
	if err := manifest.Write(&text, manifest.Slice(entries), manifest.WriteOptions{SignKey: key, Checkpoint: &manifest.Checkpoint{Scope: "all"}}); err != nil {
		s.t.Fatal(err)
	}
	s.store(checkpointKey(number), text.Bytes())
}

func doubt(key string) manifest.Entry { return manifest.Entry{Key: key, State: manifest.InDoubt} }

// waiting starts a request, and returns once that has looked for news more than once.
func (s *site) waiting(path string) <-chan reply {
	s.locked(func() { s.listings = 0 })
	answered := make(chan reply, 1)
	go func() { answered <- s.request(http.MethodGet, path) }()
	eventually(s.t, "the request to wait", func() (waits bool) {
		s.locked(func() { waits = s.listings >= 3 })
		return waits
	})
	return answered
}

func wantReply(t *testing.T, got reply, status int, body string) {
	t.Helper()
	if got.status != status || status == http.StatusOK && got.body != body || got.err != nil {
		t.Errorf("got %d %q, %v; want %d %q", got.status, got.body, got.err, status, body)
	}
}

func TestVisitorsFollowARun(t *testing.T) {
	t.Parallel()
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	s := newSite(t)
	s.config.PublicKey, s.config.limits.spoolMemory = &key.PublicKey, 500
	for _, name := range []string{"gone", "index.html", "late", "same"} {
		s.add(name, []byte("old"), 16, "03")
	}
	first := s.manifest(key)
	s.publish(first)
	s.start()

	s.checkpoint(8, key, doubt("gone"), doubt("index.html"), doubt("late"), doubt("new.js"))
	s.want(200, []byte("old"), "/")
	if s.listings > 0 {
		t.Error("the working state was listed, though every object matched")
	}
	s.add("index.html", []byte("new"), 16, "03")
	page := s.waiting("/")
	s.checkpoint(9, key, s.entries["index.html"])
	wantReply(t, <-page, 200, "new")

	// The new page asks for a script that no manifest lists yet.
	s.add("new.js", []byte("script"), 16, "03")
	script := s.waiting("/new.js")
	s.add("index.html", []byte("newer"), 16, "03")
	s.checkpoint(10, key, s.entries["index.html"], s.entries["new.js"])
	wantReply(t, <-script, 200, "script")
	s.want(200, []byte("newer"), "/")
	s.want(200, []byte("old"), "/late")
	s.want(200, []byte("old"), "/same")
	s.want(200, first, "/"+manifest.Name)
	s.want(404, nil, "/"+checkpointKey(10))

	s.locked(func() { delete(s.files, "gone") })
	delete(s.entries, "gone")
	s.checkpoint(11, key, manifest.Entry{Key: "gone", State: manifest.Removed})
	s.want(404, nil, "/gone")

	// The last object is noted only by the manifest.
	s.add("late", []byte("longer"), 16, "03")
	late := s.waiting("/late")
	s.publish(s.manifest(key))
	for number := range 12 {
		s.locked(func() { delete(s.files, checkpointKey(number)) })
	}
	wantReply(t, <-late, 200, "longer")
	if s.logged("GET") > 0 {
		t.Errorf("the log has: %s", s.log.String())
	}
}

func TestOnlySignedCheckpointsAreBelieved(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	stranger, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	s := newSite(t)
	s.config.PublicKey = &key.PublicKey
	s.add("a", []byte("true"), 16, "03")
	s.publish(s.manifest(key))
	s.start()
	s.add("a", []byte("fake"), 16, "03")
	s.checkpoint(1, nil, s.entries["a"])
	s.checkpoint(2, stranger, s.entries["a"])
	s.store(checkpointKey(3), s.manifest(key))
	s.store(checkpointKey(4), []byte("{"))
	for range 2 {
		s.want(503, nil, "/a")
	}
	if s.logged("ignoring checkpoint") != 4 {
		t.Errorf("each must be logged once:\n%s", s.log.String())
	}
}

func TestTheWaitForADeadRunEnds(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.config.Timeout = 2 * time.Second
	s.add("a", []byte("old"), 16, "03")
	s.start()
	s.checkpoint(1, nil, doubt("a"))
	s.add("a", []byte("new"), 16, "03")
	if s.want(503, nil, "/a"); s.logged("run encode again") != 1 {
		t.Errorf("the log has: %s", s.log.String())
	}
}

func TestNewHeadersGiveANewETag(t *testing.T) {
	tags := map[string]int{}
	for _, edit := range []func(*manifest.Entry){
		func(*manifest.Entry) {},
		func(e *manifest.Entry) { e.Source.MtimeNs = 1 },
		func(e *manifest.Entry) { e.ContentType = "text/html" },
		func(e *manifest.Entry) { e.Headers = map[string]string{"content-disposition": "attachment"} },
	} {
		s := newSite(t)
		s.add("a", watermelon, 16, "03", edit)
		s.start()
		for _, path := range []string{"/a", "/a?mice"} {
			tags[s.request(http.MethodHead, path).header.Get("ETag")]++
		}
	}
	if len(tags) != 6 {
		t.Errorf("only the first two entries may share their tags: %v", tags)
	}
}

// A compactingStore replaces a checkpoint by a later one just after it was listed.
type compactingStore struct {
	*site
	left atomic.Int64
}

func (c *compactingStore) Open(ctx context.Context, object sources.Object, access sources.Access, memory int64) (sources.Reader, error) {
	if number := int(checkpointNumber(object)); number > 0 && c.left.Add(-1) >= 0 {
		c.locked(func() {
			c.files[checkpointKey(number+1)] = c.files[object.Key]
			delete(c.files, object.Key)
		})
	}
	return c.site.Open(ctx, object, access, memory)
}

func TestCheckpointsThatGoWhileTheyAreRead(t *testing.T) {
	for compactions, status := range map[int64]int{refreshTries - 1: 200, refreshTries: 503} {
		s := newSite(t)
		store := &compactingStore{site: s}
		store.left.Store(compactions)
		s.config.Objects = store
		s.add("a", []byte("old"), 16, "03")
		s.start()
		s.add("a", []byte("new"), 16, "03")
		s.checkpoint(1, nil, s.entries["a"])
		s.want(status, []byte("new"), "/a")
		s.want(200, []byte("new"), "/a")
	}
}
