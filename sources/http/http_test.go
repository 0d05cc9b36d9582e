package http_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sources"
	httpsource "github.com/micebatch/micebatch/sources/http"
)

const encoding = "gzip, mi-sha256-03"

var stored = testkit.Bytes(1, 100_000)

// start returns a source for the handler, and the count of its requests.
func start(t *testing.T, config httpsource.Config, handler http.HandlerFunc) (*httpsource.Source, *atomic.Int64) {
	requests := new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	source, err := httpsource.New(server.URL+"/site?token=secret", config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { source.Close() })
	return source, requests
}

func download(ctx context.Context, source *httpsource.Source) ([]byte, error) {
	body := source.Stream(ctx, "a", int64(len(stored)), encoding)
	defer body.Close()
	return io.ReadAll(body)
}

func send(w http.ResponseWriter, body []byte, headers ...string) {
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		w.Header().Add(name, value)
	}
	_, _ = w.Write(body) // the client may have left
}

func sendFile(w http.ResponseWriter, r *http.Request) {
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(stored))
}

func zipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data) // a Buffer cannot fail
	w.Close()
	return out.Bytes()
}

var length = fmt.Sprint("Content-Length: ", len(stored))

func TestServersHabits(t *testing.T) {
	for name, c := range map[string]struct {
		handler  http.HandlerFunc
		requests int64 // for two objects
	}{
		"plain files":        {sendFile, 2},
		"no length":          {func(w http.ResponseWriter, _ *http.Request) { send(w, stored) }, 2},
		"a bucket":           {func(w http.ResponseWriter, _ *http.Request) { send(w, stored, "Content-Encoding: "+encoding) }, 2},
		"a false gzip label": {func(w http.ResponseWriter, _ *http.Request) { send(w, stored, length, "Content-Encoding: gzip") }, 2},
		"only for those who name every coding": {func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Accept-Encoding") != encoding {
				w.WriteHeader(http.StatusNotAcceptable)
			}
			send(w, stored, "Vary: Accept-Encoding", "Content-Encoding: "+encoding)
		}, 2},
		"compresses for those who accept it": {func(w http.ResponseWriter, r *http.Request) {
			if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
				send(w, zipped(stored), "Content-Encoding: gzip")
			} else {
				sendFile(w, r)
			}
		}, 3},
		"compresses for all": {func(w http.ResponseWriter, _ *http.Request) {
			send(w, zipped(stored), "Content-Encoding: "+encoding+", gzip")
		}, 4},
		"serve, behind a CDN that drops Accept-Encoding": {func(w http.ResponseWriter, r *http.Request) {
			if r.URL.RawQuery == "token=secret&mice" {
				sendFile(w, r)
			} else {
				send(w, make([]byte, len(stored)), length, "Vary: Accept-Encoding") // an original of just that length
			}
		}, 3},
		"a redirect": {func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/moved" && r.Referer() == "" {
				sendFile(w, r)
			} else {
				http.Redirect(w, r, "/moved", http.StatusFound)
			}
		}, 4},
	} {
		source, requests := start(t, httpsource.Config{Retries: -1}, c.handler)
		for range 2 {
			if got, err := download(t.Context(), source); err != nil || !bytes.Equal(got, stored) {
				t.Errorf("%s: got %d bytes, %v", name, len(got), err)
			}
		}
		if requests.Load() != c.requests {
			t.Errorf("%s: %d requests, want %d", name, requests.Load(), c.requests)
		}
	}
}

// A cutter lets so many bytes of a response through, and then calls cut.
type cutter struct {
	http.ResponseWriter
	left int
	cut  func()
}

func (c *cutter) Write(p []byte) (int, error) {
	n, err := c.ResponseWriter.Write(p[:min(len(p), c.left)])
	if c.left -= n; n < len(p) {
		c.ResponseWriter.(http.Flusher).Flush()
		c.cut()
		panic(http.ErrAbortHandler)
	}
	return n, err
}

// One retry is enough for any number of breaks, as long as each try gets further.
func TestBrokenDownloadGoesOn(t *testing.T) {
	for _, c := range []struct{ ranges, stalls bool }{{true, false}, {false, false}, {true, true}} {
		var tries atomic.Int64
		config := httpsource.Config{Retries: 1}
		if c.stalls {
			config.StallTimeout = 500 * time.Millisecond
		}
		source, requests := start(t, config, func(w http.ResponseWriter, r *http.Request) {
			limited := &cutter{w, 40_000, func() {
				if c.stalls {
					<-r.Context().Done()
				}
			}}
			if !c.ranges {
				r.Header.Del("Range")
				limited.left *= int(tries.Add(1))
			}
			sendFile(limited, r)
		})
		if got, err := download(t.Context(), source); err != nil || !bytes.Equal(got, stored) || requests.Load() != 3 {
			t.Errorf("%+v: got %d bytes in %d requests, %v", c, len(got), requests.Load(), err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	status := func(code int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
	}
	for want, c := range map[string]struct {
		handler  http.HandlerFunc
		requests int64
	}{
		"404 Not Found":                      {status(404), 1},
		"429 Too Many":                       {status(429), 2},
		"503 Service":                        {status(503), 2},
		"406 Not Acceptable":                 {status(406), 3},
		"has 5 bytes, and the manifest says": {func(w http.ResponseWriter, _ *http.Request) { send(w, stored[:5]) }, 2},
		"sends more than":                    {func(w http.ResponseWriter, _ *http.Request) { send(w, stored); send(w, stored) }, 1},
		"broke off after 9000 bytes":         {func(w http.ResponseWriter, _ *http.Request) { send(w, stored[:9000]) }, 2},
		"redirects without end":              {func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, r.RequestURI, http.StatusFound) }, 11},
		`the range "bytes 7-9/100000"`: {func(w http.ResponseWriter, r *http.Request) {
			r.Header.Set("Range", "bytes=7-9")
			sendFile(w, r)
		}, 1},
	} {
		source, requests := start(t, httpsource.Config{Retries: 1}, c.handler)
		_, err := download(t.Context(), source)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") || requests.Load() != c.requests {
			t.Errorf("got %v after %d requests; want %q after %d", err, requests.Load(), want, c.requests)
		}
	}
}

func TestLimitedDownloadDoesNotStall(t *testing.T) {
	source, _ := start(t, httpsource.Config{Retries: -1, StallTimeout: 400 * time.Millisecond, Bandwidth: httpsource.NewBandwidth(100_000)}, sendFile)
	began := time.Now()
	if got, err := download(t.Context(), source); err != nil || !bytes.Equal(got, stored) || time.Since(began) < 800*time.Millisecond {
		t.Errorf("got %d bytes after %v, %v", len(got), time.Since(began), err)
	}
}

func TestStatKeepsACopy(t *testing.T) {
	for _, size := range []int{0, 1000, 5 << 20} {
		text := testkit.Bytes(2, size)
		var tries atomic.Int64
		source, requests := start(t, httpsource.Config{}, func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.URL.Path != "/site/list":
				http.NotFound(w, r)
			case tries.Add(1) == 1:
				send(&cutter{w, 12, func() {}}, zipped(text), "Content-Encoding: gzip")
			default:
				send(w, zipped(text), "Content-Encoding: gzip")
			}
		})
		for range 2 {
			object, err := source.Stat(t.Context(), "list")
			if err != nil {
				t.Fatal(err)
			}
			reader, err := source.Open(t.Context(), object, sources.Sparse, 0)
			if err != nil {
				t.Fatal(err)
			}
			if got, err := io.ReadAll(io.NewSectionReader(reader, 0, object.Size)); err != nil || !bytes.Equal(got, text) || requests.Load() != 2 {
				t.Errorf("got %d of %d bytes in %d requests, %v", len(got), size, requests.Load(), err)
			}
			reader.Close()
		}
		if _, err := source.Stat(t.Context(), "other"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("got %v", err)
		}
	}
}

func TestStatHasALimit(t *testing.T) {
	for limit, refused := range map[int]bool{len(stored): false, len(stored) - 1: true} {
		source, requests := start(t, httpsource.Config{}, sendFile)
		source.LimitCopies(int64(limit))
		if _, err := source.Stat(t.Context(), "list"); strings.Contains(fmt.Sprint(err), "larger than the limit") != refused || requests.Load() != 1 {
			t.Errorf("with a limit of %d: got %v after %d requests", limit, err, requests.Load())
		}
	}
}

func TestRangesOfTheServersOwnGzip(t *testing.T) {
	// The second compresses so well that the range starts past its end.
	for _, object := range [][]byte{stored, bytes.Repeat(stored[:20_000], 50)} {
		packed := zipped(object)
		ofTheWhole := func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(packed))
		}
		for name, resume := range map[string]http.HandlerFunc{
			"a range of the gzip": ofTheWhole,
			"a gzip of the range": func(w http.ResponseWriter, r *http.Request) {
				var from int
				if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-", &from); err == nil {
					w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", from, len(object)-1, len(object)))
					w.WriteHeader(http.StatusPartialContent)
				}
				send(w, zipped(object[from:]))
			},
		} {
			var wasCut, sawRange atomic.Bool
			source, _ := start(t, httpsource.Config{Retries: 1}, func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Content-Encoding", "gzip")
				sawRange.CompareAndSwap(false, r.Header.Get("Range") != "")
				if r.URL.Query().Has("mice") && !wasCut.Swap(true) {
					send(&cutter{w, len(packed) * 9 / 10, func() {}}, packed)
				} else {
					resume(w, r)
				}
			})
			body := source.Stream(t.Context(), "a", int64(len(object)), encoding)
			if got, err := io.ReadAll(body); err != nil || !bytes.Equal(got, object) || !sawRange.Load() {
				t.Errorf("%s: got %d of %d bytes, %v", name, len(got), len(object), err)
			}
			body.Close()
		}
	}
}

func TestStreamFromAnOffset(t *testing.T) {
	for _, handler := range []http.HandlerFunc{sendFile, func(w http.ResponseWriter, _ *http.Request) { send(w, stored) }} {
		source, requests := start(t, httpsource.Config{Retries: -1}, handler)
		body := source.StreamFrom(t.Context(), "a", int64(len(stored)), encoding, 70_000)
		if got, err := io.ReadAll(body); err != nil || !bytes.Equal(got, stored[70_000:]) || requests.Load() != 1 {
			t.Errorf("got %d bytes in %d requests, %v", len(got), requests.Load(), err)
		}
		body.Close()
	}
}

func FuzzContentRange(f *testing.F) {
	for _, seed := range []string{"bytes 7-9/100", "bytes 0-0/*", "bytes */100", "bytes 1-2/-5", "bytes +1-2/9223372036854775808"} {
		f.Add(seed)
	}
	grammar := regexp.MustCompile(`^bytes (\d{1,18})-\d+/(\d{1,18})$`)
	f.Fuzz(func(t *testing.T, header string) {
		start, total := httpsource.ParseContentRange(header)
		if start < -1 || total < -1 {
			t.Fatalf("got %d and %d", start, total)
		}
		if parts := grammar.FindStringSubmatch(header); parts != nil && (fmt.Sprintf("%0*d", len(parts[1]), start) != parts[1] || fmt.Sprintf("%0*d", len(parts[2]), total) != parts[2]) {
			t.Fatalf("got %d and %d", start, total)
		}
	})
}
