package s3client

import (
	"context"
	"io"
	"net/http"
	"time"

	"github.com/micebatch/micebatch/internal/bandwidth"
)

// spareConnections serve urgent requests while all others are busy.
const spareConnections = 4

// A transport reports each movement of bytes to the watchdog of the request's try.
type transport struct {
	base  *http.Transport
	limit *bandwidth.Limit
}

func newTransport(base *http.Transport, connections int, limit *bandwidth.Limit) transport {
	connections += spareConnections
	base.MaxConnsPerHost, base.MaxIdleConnsPerHost, base.MaxIdleConns = connections, connections, connections
	base.DisableCompression = true // a stored gzip body is the object
	// HTTP/2 would put all requests, and all retries, on one connection.
	base.Protocols = new(http.Protocols)
	base.Protocols.SetHTTP1(true)
	if base.TLSClientConfig != nil {
		base.TLSClientConfig.NextProtos = nil
	}
	return transport{base, limit}
}

// Do follows no redirect: a request is signed for one host.
func (t transport) Do(request *http.Request) (*http.Response, error) {
	dog, watched := request.Context().Value(watchdogKey{}).(*watchdog)
	if !watched {
		return t.base.RoundTrip(request)
	}
	limit := t.limit
	if dog.urgent {
		limit = nil // the few bytes of a lease must not wait their turn
	}
	dog.feed()
	if request.Body != nil {
		request.Body = watchedBody{limit.Upload(request.Context(), request.Body, dog.excuse), dog}
	}
	response, err := t.base.RoundTrip(request)
	if err == nil {
		dog.feed()
		response.Body = watchedBody{limit.Download(request.Context(), response.Body, dog.excuse), dog}
	}
	return response, err
}

type watchdogKey struct{}

// A watchdog cancels a try that it has not heard from for too long.
type watchdog struct {
	timer    *time.Timer
	patience time.Duration
	urgent   bool
}

// watch returns a context whose cause is errStalled if its request stalls.
func watch(ctx context.Context, patience time.Duration, urgent bool) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	dog := &watchdog{time.AfterFunc(patience, func() { cancel(errStalled) }), patience, urgent}
	return context.WithValue(ctx, watchdogKey{}, dog), func() {
		dog.timer.Stop()
		cancel(nil)
	}
}

func (d *watchdog) feed() { d.timer.Reset(d.patience) }

func (d *watchdog) excuse(pause time.Duration) { d.timer.Reset(pause + d.patience) }

type watchedBody struct {
	io.ReadCloser
	dog *watchdog
}

func (b watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if n > 0 {
		b.dog.feed()
	}
	return n, err
}
