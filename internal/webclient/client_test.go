package webclient

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/sources"
)

func FuzzHeadersAndKeys(f *testing.F) {
	for _, seed := range []string{"7", "4294967296", "Fri, 01 Jan 2100 00:00:00 GMT", "GZIP, identity,, mi-sha256-03", "a b+c%2F?#/../é"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		err := statusError(&http.Response{StatusCode: http.StatusServiceUnavailable, Header: http.Header{"Retry-After": {text}}})
		if passing, ok := errors.AsType[passingError](err); !ok || passing.pause > time.Minute {
			t.Fatalf("as Retry-After it gives %#v", err)
		}
		codings := SplitCodings(text)
		if slices.Contains(codings, "") || !slices.Equal(SplitCodings(strings.Join(codings, " , ")), codings) {
			t.Fatalf("as Content-Encoding it gives %q", codings)
		}
		client := Client{base: url.URL{Scheme: "https", Host: "cdn.example", Path: "/site", RawQuery: "token"}}
		if u, err := url.Parse(client.address(Request{Key: text})); err != nil || u.Host != "cdn.example" || u.Path != "/site/"+text || u.RawQuery != "token" {
			t.Fatalf("as a key it gives %v, %v", u, err)
		}
	})
}

func TestOnlyAShortBodyIsDrained(t *testing.T) {
	for size, want := range map[int]int64{worthDraining: 1, 64 * worthDraining: 2} {
		var connections atomic.Int64
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(size))
			w.WriteHeader(http.StatusNotFound)
			_, _ = w.Write(make([]byte, size)) // the client may have left
		}))
		server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
			if state == http.StateNew {
				connections.Add(1)
			}
		}
		server.Start()
		client, _ := New(server.URL, Config{StallTimeout: time.Minute})
		for range 2 {
			if _, err := client.Get(t.Context(), Request{Key: "a", Header: http.Header{}}); !errors.Is(err, StatusError(http.StatusNotFound)) { //nolint:bodyclose // there is none
				t.Error(err)
			}
		}
		if server.Close(); connections.Load() != want {
			t.Errorf("two bodies of %d bytes took %d connections", size, connections.Load())
		}
	}
}

func TestAHostThatNeverAnsweredGetsFewTries(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		answered bool
		failures int
		goesOn   bool
	}{{false, firstContactTries - 1, true}, {false, firstContactTries, false}, {true, firstContactTries, true}} {
		client := Client{config: Config{Retries: 10}}
		client.answered.Store(c.answered)
		if err := client.Pause(context.Background(), c.failures, Passing(sources.ErrUnavailable)); (err == nil) != c.goesOn {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
