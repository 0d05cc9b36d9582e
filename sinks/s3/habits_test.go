package s3_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
)

func refusingConditions(refuses func(r *http.Request) bool) s3test.Interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method != http.MethodGet && refuses(r) {
			s3test.Refuse(w, r, http.StatusPreconditionFailed, "PreconditionFailed", "")
			return
		}
		if bare := r.Header.Get("If-Match"); bare != "" {
			r.Header.Set("If-Match", `"`+strings.Trim(bare, `"`)+`"`)
		}
		time.Sleep(20 * time.Millisecond) // all runs look before any has written
		next.ServeHTTP(w, r)
	}
}

// In each, one of three runs gets the lock, keeps it over renewals, and leaves nothing.
func TestStoresThatRefuseConditionsThatHold(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		refuses func(r *http.Request) bool
		warns   bool
	}{
		"a quoted ETag": {func(r *http.Request) bool { return strings.HasPrefix(r.Header.Get("If-Match"), `"`) }, false},
		"a delete marker": {func(r *http.Request) bool {
			return r.Header.Get("If-None-Match") != "" && strings.HasSuffix(r.URL.Path, leaseKey)
		}, false},
		"any ETag":        {func(r *http.Request) bool { return r.Header.Get("If-Match") != "" }, false},
		"every condition": {func(r *http.Request) bool { return r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" }, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t, "bucket")
			server.Intercept(refusingConditions(test.refuses))
			var runs sync.WaitGroup
			held := make(chan sinks.Lock, 3)
			for range cap(held) {
				sink := newRun(t, server.Config(), s3.Options{Lease: 4 * time.Second})
				runs.Go(func() {
					if lock, err := sink.lock("all"); err == nil && sink.warned("no conditional writes") == test.warns {
						held <- lock
					} else if !errors.Is(err, sinks.ErrLocked) {
						t.Errorf("%v, with the warnings %q", err, sink.warnings)
					}
				})
			}
			if runs.Wait(); len(held) != 1 {
				t.Fatalf("%d runs hold the lock", len(held))
			}
			wantRenewals(t, server, <-held, 2)
		})
	}
}

func wantRenewals(t *testing.T, server *s3test.Server, lock sinks.Lock, renewals int) {
	t.Helper()
	for range renewals {
		before, _ := server.Get("bucket", leaseKey)
		waitFor(t, "a renewal", func() bool {
			now, _ := server.Get("bucket", leaseKey)
			return !bytes.Equal(now, before) || len(lock.Lost()) > 0
		})
	}
	if len(lock.Lost()) > 0 {
		t.Fatal(<-lock.Lost())
	}
	must(t, lock.Release())
	wantKeys(t, server)
}

func TestALeaseKeepsToOneWriteASecond(t *testing.T) {
	t.Parallel()
	for lease, mostRefused := range map[time.Duration]int64{time.Second: 1, 4 * time.Second: 0, s3.DefaultLease: 0} {
		t.Run(lease.String(), func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t, "bucket")
			var refused atomic.Int64
			server.Intercept(s3test.OneWriteASecond(&refused))
			wantRenewals(t, server, newRun(t, server.Config(), s3.Options{Lease: lease}).hold("all"), 2)
			if refused.Load() > mostRefused {
				t.Errorf("%d writes were refused", refused.Load())
			}
		})
	}
}

// Sent all at once, the files would each wait longer than the stall timeout, and the
// lease would wait behind them.
func TestASlowUplink(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		files, size, rate int
		stall             time.Duration
	}{
		"many files":                {64, 200_000, 2 << 20, 4 * time.Second},
		"one in the system's queue": {1, 3 << 20, 1 << 20, time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			if t.Parallel(); test.files == 1 && runtime.GOOS != "linux" {
				t.Skip("only Linux tells how much of a body it has sent")
			}
			server := s3test.NewServer(t, "bucket")
			server.Intercept(s3test.SlowUplink(test.rate, 64<<10))
			sink := newRun(t, s3.Config{Endpoint: server.URL, StallTimeout: test.stall, Retries: -1}, s3.Options{Lease: 4 * time.Second})
			lock := sink.hold("all")
			var uploads sync.WaitGroup
			for i := range test.files {
				uploads.Go(func() {
					if err := sink.put(fmt.Sprint(i), largeData[:test.size], nil); err != nil {
						t.Error(err)
					}
				})
			}
			uploads.Wait()
			must(t, lock.Release())
		})
	}
}

func TestAControlCharacterInALargeObjectsKey(t *testing.T) {
	t.Parallel()
	for _, written := range []string{"\x01", "&#x1;"} {
		server, sink := setup(t)
		lock := sink.hold("all")
		lose := s3test.First(1, "CreateMultipartUpload", s3test.LoseAnswer)
		server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			s3test.Rewriting(w, r, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { lose(w, r, next) }), func(answer *httptest.ResponseRecorder) {
				answer.Body = bytes.NewBufferString(strings.ReplaceAll(answer.Body.String(), "\ufffd", written)) // as Go's XML has it
			})
		})
		must(t, sink.put("a\x01b", largeData[:part+1], nil))
		must(t, lock.Release())
		wantObject(t, server, "a\x01b", largeData[:part+1])
		wantUploads(t, server, 0)
	}
}
