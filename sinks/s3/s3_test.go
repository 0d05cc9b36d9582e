package s3_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/storetest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
	s3source "github.com/micebatch/micebatch/sources/s3"
)

const (
	part  = 5 << 20
	large = 2*part + 1
)

func TestMain(m *testing.M) {
	s3test.Isolate()
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A run is a sink for s3://bucket/out/, with the warnings that it gave.
type run struct {
	*s3.Sink
	t        *testing.T
	mu       sync.Mutex
	warnings []string
}

func newRun(t *testing.T, config s3.Config, options s3.Options) *run {
	t.Helper()
	r := &run{t: t}
	options.Warn = func(message string) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.warnings = append(r.warnings, message)
	}
	var err error
	r.Sink, err = s3.New(t.Context(), "bucket", "out/", config, options)
	must(t, err)
	return r
}

func setup(t *testing.T) (*s3test.Server, *run) {
	t.Helper()
	server := s3test.NewServer(t, "bucket")
	return server, newRun(t, server.Config(), s3.Options{PartSize: part})
}

func (r *run) warned(text string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Contains(strings.Join(r.warnings, "\n"), text)
}

func (r *run) put(key string, data []byte, headers map[string]string) error {
	upload, err := r.Create(r.t.Context(), sinks.Object{Key: key, Size: int64(len(data)), Headers: headers, Backward: true})
	if err != nil {
		return err
	}
	defer upload.Abort()
	if err := storetest.Write(upload, data, true, 3); err != nil {
		return err
	}
	return upload.Commit(headers)
}

func TestConformance(t *testing.T) {
	t.Parallel()
	storetest.Run(t, func(t *testing.T) storetest.Store {
		server := s3test.NewServer(t, "bucket")
		server.Put("bucket", "out-old/key", []byte("not below the prefix"))
		source, err := s3source.New(t.Context(), "bucket", "out/", server.Config())
		must(t, err)
		t.Cleanup(func() { wantUploads(t, server, 0) })
		return storetest.Store{Source: source, KeepsHeaders: true, Large: large, NewSink: func() sinks.Sink {
			return newRun(t, server.Config(), s3.Options{PartSize: part, Lease: 5 * time.Second})
		}}
	})
}

func wantUploads(t *testing.T, server *s3test.Server, want int) {
	t.Helper()
	if open := server.OpenUploads("bucket"); open != want {
		t.Errorf("%d uploads are open, want %d", open, want)
	}
}

func TestOptionsAreChecked(t *testing.T) {
	for _, options := range []s3.Options{
		{PartSize: part - 1}, {PartSize: 5<<30 + 1}, {Lease: time.Millisecond}, {Lease: 2 * time.Hour},
		{SSE: "kms"}, {SSE: "AES256", KMSKeyID: "key"},
	} {
		if _, err := s3.New(t.Context(), "bucket", "", s3.Config{}, options); err == nil {
			t.Errorf("%+v was accepted", options)
		}
	}
}

func TestDeleteFailsKeyByKey(t *testing.T) {
	server, sink := setup(t)
	server.Intercept(s3test.First(1, "DeleteObject", s3test.Refusing(403, "AccessDenied")))
	errs := sink.Delete(t.Context(), []string{"a", "b"})
	if (errs[0] == nil) == (errs[1] == nil) || errors.Is(errors.Join(errs...), sinks.ErrUnavailable) {
		t.Errorf("Delete = %v, want one failure of its own", errs)
	}
}
