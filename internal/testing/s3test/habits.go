package s3test

import (
	"bytes"
	"compress/gzip"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// Rewriting lets change edit the server's answer, which is then sent in chunks
// unless it still has a Content-Length.
func Rewriting(w http.ResponseWriter, r *http.Request, next http.Handler, change func(answer *httptest.ResponseRecorder)) {
	answer := httptest.NewRecorder()
	next.ServeHTTP(answer, r)
	change(answer)
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_ = http.NewResponseController(w).Flush() // the client may be gone
	_, _ = w.Write(answer.Body.Bytes())
}

// Unpacking plays GCS, which unpacks a gzip object and ignores Range, unless the
// request accepts gzip. With always, it does so even then.
func Unpacking(always bool) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if Operation(r) != "GetObject" || !always && strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			next.ServeHTTP(w, r)
			return
		}
		r.Header.Del("Range")
		Rewriting(w, r, next, func(answer *httptest.ResponseRecorder) {
			if unpacked, err := gzip.NewReader(bytes.NewReader(answer.Body.Bytes())); err == nil {
				text, _ := io.ReadAll(unpacked) // the test has packed it
				answer.Body = bytes.NewBuffer(text)
				answer.Header().Del("Content-Length")
				answer.Header().Del("Content-Encoding")
			}
		})
	}
}

// Packing plays a proxy that compresses whatever a request accepts in gzip.
func Packing(w http.ResponseWriter, r *http.Request, next http.Handler) {
	Rewriting(w, r, next, func(answer *httptest.ResponseRecorder) {
		if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			answer.Body = bytes.NewBuffer(Gzip(answer.Body.Bytes()))
			answer.Header().Del("Content-Length")
			answer.Header().Set("Content-Encoding", "gzip")
		}
	})
}

// Gzip packs data.
func Gzip(data []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(data) // memory has no errors
	w.Close()
	return packed.Bytes()
}

// Respelling plays a store that files each key under another spelling.
func Respelling(respell func(string) string) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.URL.Path, r.URL.RawPath = respell(r.URL.Path), ""
		next.ServeHTTP(w, r)
	}
}

// OneWriteASecond plays R2 and GCS, and counts the writes that it refuses.
func OneWriteASecond(refused *atomic.Int64) Interceptor {
	var mu sync.Mutex
	last := map[string]time.Time{}
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if Operation(r) == "PutObject" {
			mu.Lock()
			tooSoon := time.Since(last[r.URL.Path]) < time.Second
			if !tooSoon {
				last[r.URL.Path] = time.Now()
			}
			if mu.Unlock(); tooSoon {
				refused.Add(1)
				Refuse(w, r, http.StatusTooManyRequests, "SlowDown", "")
				return
			}
		}
		next.ServeHTTP(w, r)
	}
}

// SlowUplink makes the bodies of all requests take turns on one link.
func SlowUplink(bytesPerSecond, turn int) Interceptor {
	link := rate.NewLimiter(rate.Limit(bytesPerSecond), turn)
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		// Behind a slow link, bytes wait at the sender, and not in our own system.
		if conn, ok := r.Context().Value(connKey{}).(*net.TCPConn); ok {
			_ = conn.SetReadBuffer(2 * turn)
		}
		var body bytes.Buffer
		for {
			n, err := io.CopyN(&body, r.Body, int64(turn))
			if link.WaitN(r.Context(), int(n)) != nil || err != nil {
				break
			}
		}
		r.Body = io.NopCloser(&body)
		next.ServeHTTP(w, r)
	}
}
