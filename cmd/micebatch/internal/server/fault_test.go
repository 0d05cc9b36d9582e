package server

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

func TestNoBadByteGoesOut(t *testing.T) {
	s, payload := newSite(t), testkit.Bytes(3, 400_000)
	body := s.add("a", payload, 4096, "03")
	s.start()
	for _, at := range []int{7, 8, 4104, 200_000, len(body) - 1} {
		damaged := slices.Clone(body)
		damaged[at] ^= 1
		s.store("a", damaged)
		for accept, content := range map[string][]byte{"Accept-Encoding: gzip": payload, asksForMICE: body} {
			switch got := s.request(http.MethodGet, "/a", accept); {
			case at < 5000:
				wantHeaders(t, s.want(503, nil, "/a", accept), map[string]string{"Cache-Control": "no-store", "Digest": "", "ETag": "", "Content-Encoding": ""})
			case got.err == nil || len(got.body) > at || !strings.HasPrefix(string(content), got.body):
				t.Errorf("byte %d, %s: got %d with %d bytes, %v", at, accept, got.status, len(got.body), got.err)
			default:
				s.want(206, content[:100], "/a", accept, "Range: bytes=0-99")
			}
			// The damage is before the range, whose own records are sound.
			s.want(503, nil, "/a", accept, "Range: bytes=-1")
		}
	}
	if s.logged(`GET "/a": corrupt at record 48`) == 0 {
		t.Errorf("the log has: %s", s.log.String())
	}
}

func TestStorageFaults(t *testing.T) {
	s := newSite(t)
	body := s.add("a", watermelon, 4096, "03")
	s.add("empty", nil, 16, "03")
	entry := s.entries["empty"]
	entry.Digest = s.entries["a"].Digest
	s.entries["empty"] = entry
	s.start()
	s.want(503, nil, "/empty")

	s.locked(func() { s.openErrs = []error{syscall.EMFILE, fmt.Errorf("open: %w", syscall.ENFILE), syscall.EMFILE} })
	s.want(200, watermelon, "/a")
	s.locked(func() { s.openErrs = []error{errors.New("dead disk")} })
	s.want(503, nil, "/a")

	otherRecordSize := slices.Clone(body)
	otherRecordSize[6] = 1
	for _, stored := range [][]byte{body[:20], append(slices.Clip(body), 0), otherRecordSize} {
		s.store("a", stored)
		s.want(503, nil, "/a", asksForMICE)
	}
	s.locked(func() { delete(s.files, "a") })
	s.want(503, nil, "/a")
}

// The poll never comes here: a mismatch itself makes the server look.
func TestObjectReplacedByARun(t *testing.T) {
	s := newSite(t)
	s.add("a", watermelon, 16, "03")
	s.add("gone", watermelon, 16, "03")
	s.start()
	tag := s.want(200, watermelon, "/a").Get("ETag")

	newer := []byte("When I grow up, I want to be a watermelOn")
	body := s.add("a", newer, 16, "03")
	s.want(503, nil, "/a")
	s.want(503, nil, "/a", asksForMICE)

	delete(s.entries, "gone")
	s.publish(s.manifest(nil))
	wantHeaders(t, s.want(200, body, "/a", asksForMICE), map[string]string{"Digest": s.entries["a"].Digest})
	s.want(200, newer, "/a", "If-None-Match: "+tag)
	s.want(404, nil, "/gone")
}

func TestOnlyGoodManifestsAreLoaded(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	stranger, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	s := newSite(t)
	s.config.PublicKey, s.config.Poll = &key.PublicKey, time.Millisecond
	s.add("old", watermelon, 16, "03")
	trusted := s.manifest(key)
	s.publish(trusted)
	s.start()

	s.add("new", watermelon, 16, "03")
	for cause, text := range map[string][]byte{"cut short": s.manifest(key)[:100], "not signed": s.manifest(nil), "another key": s.manifest(stranger)} {
		s.publish(text)
		eventually(t, cause, func() bool { return s.logged(cause) > 0 })
		s.want(200, watermelon, "/old")
		s.want(404, nil, "/new")
		s.want(200, trusted, "/"+manifest.Name)
	}
	s.locked(func() { delete(s.files, manifest.Name) })
	eventually(t, "the loss", func() bool { return s.logged("does not exist") > 0 })
	s.want(200, watermelon, "/old")

	s.publish(s.manifest(key))
	eventually(t, "the good one", func() bool { return s.logged("loaded a new manifest with 2 objects") > 0 })
	s.want(200, watermelon, "/new")
	if s.logged("keeping the old manifest") != 4 {
		t.Errorf("each fault must be logged once:\n%s", s.log.String())
	}
}

// stalledDownload asks for more than the sockets hold, and reads only the header.
func stalledDownload(t *testing.T, s *site) io.ReadCloser {
	resp, err := s.client.Get(s.url + "/large")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { resp.Body.Close() })
	return resp.Body
}

var large = make([]byte, 16<<20)

func TestSlowClientsAreDropped(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.config.Timeout = 300 * time.Millisecond
	s.add("large", large, 4096, "03")
	s.start()
	body := stalledDownload(t, s)
	eventually(t, "the download to be dropped", func() (closed bool) {
		s.locked(func() { closed = s.opened == 0 })
		return closed
	})
	if n, err := io.Copy(io.Discard, body); err == nil {
		t.Errorf("got %d bytes and no error", n)
	}
	silent, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	_ = silent.SetDeadline(time.Now().Add(30 * time.Second))
	if _, err := io.ReadAll(silent); err != nil {
		t.Errorf("a client that sends nothing stays connected: %v", err)
	}
}

func TestMemoryIsSharedAndShutdownWaits(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.config.Memory = 100 << 10
	s.add("large", large, 4096, "03")
	s.add("small", watermelon, 4096, "03")
	s.start()
	first := stalledDownload(t, s)
	second := make(chan reply)
	go func() { second <- s.request(http.MethodGet, "/large", "Range: bytes=0-9") }()
	s.want(200, watermelon, "/small")
	select {
	case got := <-second:
		t.Fatalf("a second download did not wait for memory: %d, %v", got.status, got.err)
	case <-time.After(200 * time.Millisecond):
	}
	first.Close()
	if got := <-second; got.status != http.StatusPartialContent || got.err != nil {
		t.Fatalf("got %d, %v", got.status, got.err)
	}

	last := stalledDownload(t, s)
	go s.stop() //nolint:errcheck // the cleanup gets the same result
	eventually(t, "the listener to close", func() bool { return s.request(http.MethodHead, "/small").err != nil })
	if n, err := io.Copy(io.Discard, last); err != nil || n != int64(len(large)) {
		t.Fatalf("got %d bytes, %v", n, err)
	}
}

func TestEveryConnectionGetsATurn(t *testing.T) {
	t.Parallel()
	inside := make(chan struct{}, 2)
	web := &http.Server{Handler: http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		select {
		case inside <- struct{}{}:
			time.Sleep(time.Millisecond)
			<-inside
		default:
			t.Error("more than two connections are served")
		}
	})}
	listener := listen(t)
	go web.Serve(limitConnections(web, listener, 2)) //nolint:errcheck // it ends with Close
	defer web.Close()
	var clients sync.WaitGroup
	for range 6 {
		clients.Go(func() {
			// Each keeps its connection, and leaves it idle in the end.
			client := http.Client{Transport: &http.Transport{}, Timeout: 30 * time.Second}
			for range 20 {
				resp, err := client.Get("http://" + listener.Addr().String())
				if err != nil {
					t.Error(err)
					return
				}
				resp.Body.Close()
			}
		})
	}
	clients.Wait()
}
