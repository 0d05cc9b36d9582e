// Package s3test gives tests an S3 server in their own process, and makes any
// server slow or faulty.
package s3test

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/micebatch/micebatch/internal/s3client"
)

// The credentials that Isolate sets.
const (
	AccessKey = "test-access-key"
	SecretKey = "test-secret-key"
)

// Isolate replaces the process's AWS settings with dummies. Call it from TestMain.
func Isolate() {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			os.Unsetenv(name)
		}
	}
	for name, value := range map[string]string{
		"AWS_ACCESS_KEY_ID": AccessKey, "AWS_SECRET_ACCESS_KEY": SecretKey, "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull,
	} {
		os.Setenv(name, value)
	}
}

// An Interceptor stands between a client and a server, and may call next.
type Interceptor func(w http.ResponseWriter, r *http.Request, next http.Handler)

// A Server is gofakes3, with a log of its requests.
type Server struct {
	URL         string
	Connections atomic.Int64 // accepted so far

	t           testing.TB
	backend     *s3mem.Backend
	fake        http.Handler
	interceptor atomic.Pointer[Interceptor]
	mu          sync.Mutex
	requests    []*http.Request
}

type connKey struct{}

// NewServer serves the buckets until the test ends.
func NewServer(t testing.TB, buckets ...string) *Server {
	s := &Server{t: t, backend: s3mem.New()}
	for _, bucket := range buckets {
		s.check(s.backend.CreateBucket(bucket))
	}
	s.fake = s.withListedETags(gofakes3.New(s.backend).Server())
	server := httptest.NewUnstartedServer(http.HandlerFunc(s.serve))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.Connections.Add(1)
		}
	}
	server.Config.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, connKey{}, conn)
	}
	server.Start()
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	s.URL = server.URL
	return s
}

var etagElement = regexp.MustCompile(`<ETag>.*</ETag>`)

// withListedETags makes a finished multipart upload answer with the ETag that is
// listed for it, as S3 does and gofakes3 does not.
func (s *Server) withListedETags(fake http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if Operation(r) != "CompleteMultipartUpload" {
			fake.ServeHTTP(w, r)
			return
		}
		Rewriting(w, r, fake, func(answer *httptest.ResponseRecorder) {
			bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
			answer.Body = bytes.NewBufferString(etagElement.ReplaceAllLiteralString(answer.Body.String(), `<ETag>"`+s.ETag(bucket, key)+`"</ETag>`))
		})
	})
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r.Clone(r.Context()))
	s.mu.Unlock()
	if intercept := s.interceptor.Load(); intercept != nil && *intercept != nil {
		(*intercept)(w, r, s.fake)
	} else {
		s.fake.ServeHTTP(w, r)
	}
}

func (s *Server) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Config reaches the server.
func (s *Server) Config() s3client.Config { return s3client.Config{Endpoint: s.URL} }

// Intercept replaces the interceptor, which may be nil.
func (s *Server) Intercept(intercept Interceptor) { s.interceptor.Store(&intercept) }

// Requests returns the requests so far for the given operations, or else all.
func (s *Server) Requests(operations ...string) []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.requests), func(r *http.Request) bool {
		return len(operations) > 0 && !slices.Contains(operations, Operation(r))
	})
}

// Forget empties the log of requests.
func (s *Server) Forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = nil
}

// Put stores an object without a request. Headers come as names and values in turn.
func (s *Server) Put(bucket, key string, data []byte, headers ...string) {
	s.t.Helper()
	stored := map[string]string{}
	for pair := range slices.Chunk(headers, 2) {
		stored[http.CanonicalHeaderKey(pair[0])] = pair[1]
	}
	_, err := s.backend.PutObject(bucket, key, stored, bytes.NewReader(data), int64(len(data)), nil)
	s.check(err)
}

// Get returns an object's bytes and headers, or nil and nil.
func (s *Server) Get(bucket, key string) ([]byte, map[string]string) {
	s.t.Helper()
	object, err := s.backend.GetObject(bucket, key, nil)
	if gofakes3.HasErrorCode(err, gofakes3.ErrNoSuchKey) {
		return nil, nil
	}
	s.check(err)
	data, err := io.ReadAll(object.Contents)
	s.check(errors.Join(err, object.Contents.Close()))
	return data, object.Metadata
}

// Keys returns all of a bucket's keys, in order.
func (s *Server) Keys(bucket string) (keys []string) {
	s.t.Helper()
	listing, err := s.backend.ListBucket(bucket, nil, gofakes3.ListBucketPage{})
	s.check(err)
	for _, object := range listing.Contents {
		keys = append(keys, object.Key)
	}
	return keys
}

// ETag returns what a listing shows for an object, without quotes, or "".
func (s *Server) ETag(bucket, key string) string {
	object, err := s.backend.HeadObject(bucket, key)
	if err != nil {
		return ""
	}
	return hex.EncodeToString(object.Hash)
}

// OpenUploads counts a bucket's unfinished multipart uploads.
func (s *Server) OpenUploads(bucket string) int {
	answer := httptest.NewRecorder()
	s.fake.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/"+bucket+"?uploads", nil))
	return strings.Count(answer.Body.String(), "<Upload>")
}

// Operation returns the name of a request's S3 operation.
func Operation(r *http.Request) string {
	switch query := r.URL.Query(); {
	case query.Has("x-id"):
		return query.Get("x-id")
	case query.Has("list-type"):
		return "ListObjectsV2"
	case r.Method == http.MethodHead:
		return "HeadObject"
	case query.Has("uploads") && r.Method == http.MethodGet:
		return "ListMultipartUploads"
	case query.Has("uploads"):
		return "CreateMultipartUpload"
	case query.Has("uploadId") && r.Method == http.MethodPost:
		return "CompleteMultipartUpload"
	}
	return r.Method
}

// Refuse answers with an S3 error.
func Refuse(w http.ResponseWriter, r *http.Request, status int, code, message string) {
	_, _ = io.Copy(io.Discard, r.Body) // the client may be gone
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
}

// Refusing returns the interceptor that answers everything with one error.
func Refusing(status int, code string) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, _ http.Handler) { Refuse(w, r, status, code, "") }
}

// First applies an interceptor to the first n requests for an operation.
func First(n int64, operation string, intercept Interceptor) Interceptor {
	var seen atomic.Int64
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if Operation(r) == operation && seen.Add(1) <= n {
			intercept(w, r, next)
		} else {
			next.ServeHTTP(w, r)
		}
	}
}
