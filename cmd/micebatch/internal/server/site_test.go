package server

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"io"
	"io/fs"
	"iter"
	"log"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A site is a destination in memory, which unlike a folder can hold any key.
type site struct {
	t       testing.TB
	server  *Server
	entries map[string]manifest.Entry
	config  Config
	url     string
	client  *http.Client
	stop    func() error

	mu       sync.Mutex
	files    map[string][]byte
	version  int64
	openErrs []error        // the next calls of Open fail with these
	opened   int            // readers that are not closed
	read     int            // bytes
	access   sources.Access // of the last Open
	listings int
	log      strings.Builder
}

func newSite(t testing.TB) *site {
	s := &site{t: t, entries: map[string]manifest.Entry{}, files: map[string][]byte{}}
	s.config = Config{
		Objects: s, Memory: 64 << 20, Descriptors: 1024, Poll: time.Hour, Timeout: time.Minute, Errors: log.New(s, "", 0), Notes: log.New(s, "", 0),
		Manifests: manifests{site: s}, ManifestKey: manifest.Name, limits: defaultLimits,
	}
	return s
}

func (s *site) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *site) Write(line []byte) (n int, err error) {
	s.locked(func() { n, err = s.log.Write(line) })
	return n, err
}

func (s *site) logged(text string) (times int) {
	s.locked(func() { times = strings.Count(s.log.String(), text) })
	return times
}

func (s *site) List(_ context.Context, folder string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		var listed []sources.Object
		s.locked(func() {
			s.listings++
			for _, key := range slices.Sorted(maps.Keys(s.files)) {
				if strings.HasPrefix(key, folder) {
					listed = append(listed, sources.Object{Key: key, Size: int64(len(s.files[key]))})
				}
			}
		})
		for _, object := range listed {
			if !yield(object, nil) {
				return
			}
		}
	}
}

// manifests reads the site's files without the counts and faults of its objects.
type manifests struct{ *site }

func (m manifests) Open(_ context.Context, object sources.Object, _ sources.Access, _ int64) (reader sources.Reader, err error) {
	m.locked(func() { reader = siteReader{site: new(site), data: m.files[object.Key]} })
	return reader, nil
}

func (s *site) Memory(size int64) (least, most int64) { return size, size }

func (s *site) Stat(_ context.Context, key string) (sources.Object, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	data, ok := s.files[key]
	if !ok {
		return sources.Object{}, fs.ErrNotExist
	}
	return sources.Object{Key: key, Size: int64(len(data)), Version: sources.Version{MtimeNs: s.version}}, nil
}

type siteReader struct {
	sources.Reader // Headers is not needed
	site           *site
	data           []byte
}

func (r siteReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := bytes.NewReader(r.data).ReadAt(p, offset)
	r.site.locked(func() { r.site.read += n })
	return n, err
}

func (r siteReader) Check() error { return nil }

func (r siteReader) Close() error {
	r.site.locked(func() { r.site.opened-- })
	return nil
}

func (s *site) Open(_ context.Context, object sources.Object, access sources.Access, _ int64) (reader sources.Reader, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.access = access
	if len(s.openErrs) > 0 {
		err, s.openErrs = s.openErrs[0], s.openErrs[1:]
		return nil, err
	}
	if _, exists := s.files[object.Key]; !exists {
		return nil, fs.ErrNotExist
	}
	s.opened++
	return siteReader{site: s, data: s.files[object.Key]}, nil
}

func (s *site) store(key string, data []byte) {
	s.locked(func() { s.files[key] = data })
}

// add stores an object, which the next manifest will list, and returns its body.
func (s *site) add(key string, payload []byte, recordSize int, draft string, edits ...func(*manifest.Entry)) []byte {
	body, proof := naive.Encode(payload, recordSize, draft)
	entry := manifest.Entry{Key: key, Size: int64(len(payload)), EncodedSize: int64(len(body)), RecordSize: recordSize,
		Encoding: "mi-sha256", Digest: naive.Header(proof, recordSize, draft), ContentType: "text/plain"}
	if draft == "03" {
		entry.Encoding += "-03"
	}
	for _, edit := range edits {
		edit(&entry)
	}
	s.entries[key] = entry
	s.store(key, body)
	return body
}

func (s *site) manifest(key *ecdsa.PrivateKey) []byte {
	entries := slices.SortedFunc(maps.Values(s.entries), func(a, b manifest.Entry) int { return strings.Compare(a.Key, b.Key) })
	var text bytes.Buffer
	if err := manifest.Write(&text, manifest.Slice(entries), manifest.WriteOptions{SignKey: key}); err != nil {
		s.t.Fatal(err)
	}
	return text.Bytes()
}

func (s *site) publish(text []byte) {
	s.locked(func() { s.files[manifest.Name], s.version = text, s.version+1 })
}

func listen(t testing.TB) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

func (s *site) start() {
	if s.version == 0 {
		s.publish(s.manifest(nil))
	}
	server, err := New(s.t.Context(), s.config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.server = server
	listener, done := listen(s.t), make(chan error)
	ctx, cancel := context.WithCancel(context.Background())
	go func() { done <- server.Serve(ctx, listener) }()
	s.url = "http://" + listener.Addr().String()
	s.client = &http.Client{
		Transport:     &http.Transport{DisableCompression: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	s.stop = sync.OnceValue(func() error { cancel(); return <-done })
	s.t.Cleanup(func() {
		s.client.CloseIdleConnections()
		if err := s.stop(); err != nil || s.opened != 0 {
			s.t.Errorf("stopped with %d objects open: %v", s.opened, err)
		}
	})
}

type reply struct {
	status int
	header http.Header
	body   string
	err    error
}

// request takes headers as "Name: value". Of a path, only "?mice" at its end is a query.
func (s *site) request(method, path string, headers ...string) reply {
	key := strings.TrimSuffix(path, "?mice")
	req, _ := http.NewRequest(method, s.url+(&url.URL{Path: key}).EscapedPath()+path[len(key):], nil)
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		req.Header.Add(name, value)
	}
	resp, err := s.client.Do(req)
	if err != nil {
		return reply{err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, string(body), err}
}

// want makes a GET request, and checks the status and any 2xx body.
func (s *site) want(status int, body []byte, path string, headers ...string) http.Header {
	s.t.Helper()
	got := s.request(http.MethodGet, path, headers...)
	if got.err != nil || got.status != status || status < 300 && got.body != string(body) {
		s.t.Fatalf("%q %q: got %d with %d bytes, %v; want %d with %d", path, headers, got.status, len(got.body), got.err, status, len(body))
	}
	return got.header
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain for " + what)
		}
	}
}
