package s3_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/storetest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

const leaseKey = "out/.micebatch/all.lease"

func (r *run) lock(name string) (sinks.Lock, error) {
	return r.Lock(r.t.Context(), name, func(other string) bool { return name == "all" || other == "all" })
}

func (r *run) hold(name string) sinks.Lock {
	r.t.Helper()
	lock, err := r.lock(name)
	must(r.t, err)
	return lock
}

// mortalRun reaches the server through an interceptor until it is cut off, which
// to others looks like its death.
func mortalRun(t *testing.T, server *s3test.Server, lease time.Duration, intercept s3test.Interceptor) (r *run, cutOff func()) {
	var inFlight s3test.InFlight
	endpoint := s3test.NewProxy(t, server.URL, nil, inFlight.Around(intercept))
	return newRun(t, s3.Config{Endpoint: endpoint, Retries: 1}, s3.Options{PartSize: part, Lease: lease}), inFlight.Settle
}

func waitFor(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for start := time.Now(); !happened(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

func TestASecondRunWritesNothing(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	defer newRun(t, server.Config(), s3.Options{Lease: 5 * time.Second}).hold("all").Release() //nolint:errcheck // the server ends with the test
	second, _ := mortalRun(t, server, time.Second, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method != http.MethodGet {
			t.Errorf("the second run sent %s", s3test.Operation(r))
		}
		next.ServeHTTP(w, r)
	})
	// Its own short lease must not make it impatient.
	if _, err := second.lock("0of2"); !errors.Is(err, sinks.ErrLocked) {
		t.Errorf("got %v, want ErrLocked", err)
	}
}

func TestADeadRunIsWaitedOutAndCleared(t *testing.T) {
	t.Parallel()
	for _, successor := range []string{"0of2", "all"} {
		t.Run(successor, func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t, "bucket")
			begin := func(r *run, key string) sinks.Upload {
				upload, err := r.Create(t.Context(), sinks.Object{Key: key, Size: part + 1})
				must(t, err)
				return upload
			}
			// The answer for "unnamed" never arrives, so that its id is not on record.
			dead, cutOff := mortalRun(t, server, 2*time.Second, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if strings.HasSuffix(r.URL.Path, "/unnamed") {
					s3test.StallBody(w, r, next)
				}
				next.ServeHTTP(w, r)
			})
			lock := dead.hold("0of2")
			must(t, storetest.Write(begin(dead, "named"), largeData[:part], false, 1))
			begin(dead, "unnamed")
			stranger := newRun(t, server.Config(), s3.Options{PartSize: part})
			others := []sinks.Upload{begin(stranger, "named"), begin(stranger, "unnamed-too")}
			waitFor(t, "four uploads", func() bool { return server.OpenUploads("bucket") == 4 && len(server.Requests("UploadPart")) == 1 })
			cutOff()

			next := newRun(t, server.Config(), s3.Options{})
			held := next.hold(successor)
			if lock.(bucket.Fence).Held() {
				t.Error("the lock was taken over before its holder stopped")
			}
			if !next.warned("waiting up to 2s") {
				t.Errorf("the warnings are %q", next.warnings)
			}
			wantUploads(t, server, len(others))
			for _, upload := range others {
				must(t, storetest.Write(upload, largeData[:part+1], false, 1))
				must(t, upload.Commit(nil))
			}
			must(t, held.Release())
			wantKeys(t, server, "out/named", "out/unnamed-too")
		})
	}
}

func TestALostLeaseBarsWriting(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*s3test.Server){
		"taken": func(server *s3test.Server) { server.Put("bucket", leaseKey, []byte(`{"holder":"another"}`)) },
		"not renewed": func(server *s3test.Server) {
			server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if strings.HasSuffix(r.URL.Path, leaseKey) {
					s3test.Stall(w, r, next)
				}
				next.ServeHTTP(w, r)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t, "bucket")
			server.Put("bucket", "out/old", []byte("old"))
			sink := newRun(t, s3.Config{Endpoint: server.URL, Retries: 1, StallTimeout: 2 * time.Second}, s3.Options{PartSize: part, Lease: 2 * time.Second})
			lock := sink.hold("all")
			lose(server)
			for _, err := range []error{
				<-lock.Lost(), sink.put("small", nil, nil), sink.put("large", largeData, nil), sink.Delete(t.Context(), []string{"old"})[0],
			} {
				if !errors.Is(err, sinks.ErrUnavailable) || !strings.Contains(err.Error(), "lease") {
					t.Errorf("got %v, want the lost lease", err)
				}
			}
			must(t, lock.Release())
			wantKeys(t, server, leaseKey, "out/old")
		})
	}
}

// The second try of a conditional write gets 412 if the first was stored.
func TestALeaseSurvivesLostAnswers(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	server.Intercept(s3test.First(1, "PutObject", s3test.LoseAnswer))
	sink := newRun(t, server.Config(), s3.Options{Lease: 3 * time.Second})
	lock, before := sink.hold("all"), len(server.Requests("PutObject"))
	server.Intercept(s3test.First(1, "PutObject", s3test.LoseAnswer))
	waitFor(t, "two renewals", func() bool { return len(server.Requests("PutObject")) >= before+4 || len(lock.Lost()) > 0 })
	must(t, sink.put("key", nil, nil))
	must(t, lock.Release())
	if wantKeys(t, server, "out/key"); len(sink.warnings) > 0 {
		t.Errorf("the warnings are %q", sink.warnings)
	}
}

// MinIO stores the probe of a new key, so the second try of that finds a key in its way.
func TestAClaimSurvivesALostAnswer(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	lose := s3test.First(1, "PutObject", s3test.LoseAnswer)
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if conditionHabits["checked if the key exists"](server, r); strings.HasSuffix(r.URL.Path, leaseKey) {
			next.ServeHTTP(w, r)
		} else {
			lose(w, r, next)
		}
	})
	sink := newRun(t, server.Config(), s3.Options{})
	must(t, sink.hold("all").Release())
	if wantKeys(t, server); len(sink.warnings) > 0 {
		t.Errorf("the warnings are %q", sink.warnings)
	}
}

func TestStoresWithoutConditionalWrites(t *testing.T) {
	t.Parallel()
	for _, refusal := range []int{http.StatusNotImplemented, http.StatusBadRequest, 0} {
		server := s3test.NewServer(t, "bucket")
		server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if refusal != 0 && r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
				s3test.Refuse(w, r, refusal, "NotImplemented", "")
				return
			}
			r.Header.Del("If-Match")
			r.Header.Del("If-None-Match")
			next.ServeHTTP(w, r)
		})
		sink := newRun(t, server.Config(), s3.Options{Lease: 3 * time.Second})
		lock := sink.hold("all")
		if !sink.warned("no conditional writes") {
			t.Errorf("status %d: the warnings are %q", refusal, sink.warnings)
		}
		if _, err := newRun(t, server.Config(), s3.Options{}).lock("all"); !errors.Is(err, sinks.ErrLocked) {
			t.Errorf("status %d: a later run got %v, want ErrLocked", refusal, err)
		}
		must(t, lock.Release())
		informed := newRun(t, server.Config(), s3.Options{NoConditionalWrites: true})
		if must(t, informed.hold("all").Release()); len(informed.warnings) > 0 {
			t.Errorf("status %d: the warnings are %q", refusal, informed.warnings)
		}
		wantKeys(t, server)
	}
}

func TestRunsThatStartTogether(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	server.Intercept(s3test.Delay(20 * time.Millisecond)) // all look before any has written
	var runs sync.WaitGroup
	held := make(chan sinks.Lock, 4)
	for _, name := range []string{"all", "all", "0of2", "0of3"} {
		sink := newRun(t, server.Config(), s3.Options{Lease: 4 * time.Second})
		runs.Go(func() {
			lock, err := sink.Lock(t.Context(), name, func(string) bool { return true })
			if err == nil {
				held <- lock
			} else if !errors.Is(err, sinks.ErrLocked) {
				t.Error(err)
			}
		})
	}
	if runs.Wait(); len(held) != 1 {
		t.Fatalf("%d runs hold conflicting locks, want 1", len(held))
	}
	must(t, (<-held).Release())
	wantKeys(t, server)
}

func TestTheLockOfOneOfManyShards(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name     string
		given    time.Duration
		periodMs string
	}{{"shard0of16", 0, "15000"}, {"shard0of1000", 0, "119000"}, {"shard0of10000plan0a", 0, "375000"}, {"shard0of1000", time.Minute, "60000"}} {
		server := s3test.NewServer(t, "bucket")
		for i := range 900 {
			server.Put("bucket", fmt.Sprintf("out/.micebatch/sibling%d.lease", i), []byte("{}"))
		}
		lock := newRun(t, server.Config(), s3.Options{Lease: test.given}).hold(test.name)
		stored, _ := server.Get("bucket", "out/.micebatch/"+test.name+".lease")
		if lists, gets := len(server.Requests("ListObjectsV2")), len(server.Requests("GetObject")); lists != 2 || gets > 0 || !strings.Contains(string(stored), `"period_ms":`+test.periodMs+"}") {
			t.Errorf("%s: %d listings and %d reads, for %s", test.name, lists, gets, stored)
		}
		must(t, lock.Release())
	}
}

// A SeaweedFS that has just started checks a write's condition, and stores it seconds later.
func TestASlowRenewalDoesNotBringAReleasedLeaseBack(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	lock := newRun(t, server.Config(), s3.Options{Lease: 5 * time.Second}).hold("all")
	arrived, stored := make(chan struct{}), make(chan struct{})
	server.Intercept(s3test.First(1, "PutObject", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		defer close(stored)
		body, _ := io.ReadAll(r.Body)
		close(arrived)
		time.Sleep(300 * time.Millisecond)
		r.Body = io.NopCloser(bytes.NewReader(body))
		r.Header.Del("If-Match")
		next.ServeHTTP(w, r.WithContext(context.WithoutCancel(r.Context())))
	}))
	<-arrived
	must(t, lock.Release())
	<-stored
	wantKeys(t, server)
}
