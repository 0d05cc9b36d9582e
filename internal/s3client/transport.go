package s3client

import (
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
	base.DialContext = gathering(gating(base.DialContext)) // the gate is asked last
	base.DisableCompression = true                         // a stored gzip body is the object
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
	request.Header.Set("Accept-Encoding", acceptEncoding(request.Context()))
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
	if request.ContentLength > gatherSize && limit == nil {
		request.Body = &gatheredBody{ReadCloser: request.Body, connection: dog.gathering.Load, start: time.Now(), size: request.ContentLength}
	}
	response, err := t.base.RoundTrip(request)
	if err == nil {
		dog.feed()
		response.Body = watchedBody{limit.Download(request.Context(), response.Body, dog.excuse), dog}
		if isXML(request, response) {
			response.Body = &legalXML{ReadCloser: response.Body}
		}
	}
	return response, err
}
