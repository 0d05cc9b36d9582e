package s3_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// conditionHabits are the ways in which stores take the conditions of a write.
var conditionHabits = map[string]func(server *s3test.Server, r *http.Request){
	"checked": func(*s3test.Server, *http.Request) {},
	"checked if the key exists": func(server *s3test.Server, r *http.Request) {
		if server.ETag("bucket", strings.TrimPrefix(r.URL.Path, "/bucket/")) == "" {
			r.Header.Del("If-Match")
		}
	},
	"ignored": func(_ *s3test.Server, r *http.Request) {
		r.Header.Del("If-Match")
		r.Header.Del("If-None-Match")
	},
}

// A suspendedRun has an outage to itself, which has lasted until its lease ran out.
type suspendedRun struct {
	*run
	lock    sinks.Lock
	down    atomic.Bool
	refused atomic.Int64
	// delayed is the first renewal that failed, which may still be on its way.
	delayed atomic.Pointer[http.Request]
}

func suspend(t *testing.T, server *s3test.Server, name string) *suspendedRun {
	s := new(suspendedRun)
	endpoint := s3test.NewProxy(t, server.URL, nil, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !s.down.Load() {
			next.ServeHTTP(w, r)
			return
		}
		if !strings.HasSuffix(r.URL.Path, ".lease") {
			t.Errorf("%s %s was sent without the lease", r.Method, r.URL)
		}
		if s.refused.Add(1); r.Method == http.MethodPut {
			body, _ := io.ReadAll(r.Body)
			copied := httptest.NewRequest(r.Method, server.URL+r.URL.RequestURI(), bytes.NewReader(body))
			copied.Header, copied.RequestURI = r.Header.Clone(), ""
			s.delayed.CompareAndSwap(nil, copied)
		}
		s3test.SlowDown(w, r, next)
	})
	s.run = newRun(t, s3.Config{Endpoint: endpoint, Retries: 20}, s3.Options{Lease: 3 * time.Second})
	s.lock = s.hold(name)
	s.down.Store(true)
	waitFor(t, "the end of the term", func() bool { return !s.lock.(bucket.Fence).Held() })
	return s
}

func forEachHabit(t *testing.T, test func(t *testing.T, server *s3test.Server)) {
	for name, habit := range conditionHabits {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t, "bucket")
			server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				habit(server, r)
				next.ServeHTTP(w, r)
			})
			test(t, server)
		})
	}
}

func TestARunOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	forEachHabit(t, func(t *testing.T, server *s3test.Server) {
		s, written := suspend(t, server, "all"), make(chan error)
		go func() { written <- s.put("key", []byte("text"), nil) }()
		before := s.refused.Load()
		if before > 15 {
			t.Errorf("%d renewals were tried in one term", before)
		}
		waitFor(t, "more tries", func() bool { return s.refused.Load() >= before+3 })
		s.down.Store(false)
		must(t, errors.Join(<-written, s.lock.Release()))
		wantKeys(t, server, "out/key")
	})
}

// The other run has come and gone, so only what it removed shows that it was there.
func TestARunThatWasReplacedDuringAnOutageStops(t *testing.T) {
	t.Parallel()
	forEachHabit(t, func(t *testing.T, server *s3test.Server) {
		s, written := suspend(t, server, "0of2"), make(chan error)
		go func() { written <- s.put("key", []byte("first"), nil) }()
		second := newRun(t, server.Config(), s3.Options{})
		lock := second.hold("all")
		must(t, errors.Join(second.put("key", []byte("second"), nil), lock.Release()))
		if delayed := s.delayed.Load(); delayed != nil {
			answer, err := http.DefaultClient.Do(delayed)
			must(t, err)
			answer.Body.Close()
		}
		s.down.Store(false)
		for _, err := range []error{<-written, <-s.lock.Lost()} {
			if !errors.Is(err, sinks.ErrUnavailable) || !strings.Contains(err.Error(), "another run has taken it") {
				t.Errorf("got %v, want the lost lease", err)
			}
		}
		wantObject(t, server, "key", []byte("second"))
	})
}

// The rival has written its lease, and has yet to remove ours.
func TestARunGivesWayToOneThatIsTakingOver(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	s := suspend(t, server, "0of2")
	server.Put("bucket", leaseKey, []byte(`{"holder":"another"}`))
	s.down.Store(false)
	if err := s.put("key", nil, nil); !errors.Is(err, sinks.ErrUnavailable) {
		t.Errorf("got %v, want the lost lease", err)
	}
}

// The first PUT hangs, and so do the renewals until it is cut off.
func TestAnUploadThatIsCutOffStartsAgain(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	sink := newRun(t, server.Config(), s3.Options{Lease: 2 * time.Second})
	lock := sink.hold("all")
	var hung, cutOff atomic.Bool
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		switch {
		case strings.HasSuffix(r.URL.Path, "/key") && !hung.Swap(true):
			defer cutOff.Store(true)
			s3test.Stall(w, r, next)
		case hung.Load() && !cutOff.Load():
			s3test.SlowDown(w, r, next)
		default:
			next.ServeHTTP(w, r)
		}
	})
	must(t, errors.Join(sink.put("key", []byte("text"), nil), lock.Release()))
	wantKeys(t, server, "out/key")
}

// The rival looked before our renewal, and its whole run fits between that and our own
// look. Only a store that ignores the condition of a DELETE lets it remove the lease.
func TestARunWhoseLeaseWasRemovedAfterItsRenewalStops(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	s := suspend(t, server, "all")
	rival := newRun(t, server.Config(), s3.Options{})
	var removed atomic.Bool
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Query().Has("list-type") && !removed.Swap(true) {
			if err := rival.Delete(r.Context(), []string{strings.TrimPrefix(leaseKey, "out/")})[0]; err != nil {
				t.Error(err)
			}
		}
		next.ServeHTTP(w, r)
	})
	s.down.Store(false)
	if err := s.put("key", nil, nil); !errors.Is(err, sinks.ErrUnavailable) {
		t.Errorf("got %v, want the lost lease", err)
	}
	wantKeys(t, server)
}
