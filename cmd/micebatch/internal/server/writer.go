package server

import (
	"errors"
	"net/http"
	"time"
)

var errClientGone = errors.New("the client is gone")

// A responseWriter adds the cross-origin headers, and drops a client that stops taking
// bytes. WriteHeader must come before Write.
type responseWriter struct {
	http.ResponseWriter
	request     *http.Request
	origins     Origins
	timeout     time.Duration
	wroteHeader bool
}

func (w *responseWriter) extendDeadline() {
	// It fails only on a connection that is gone, which the write reports.
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(w.timeout))
}

func (w *responseWriter) WriteHeader(status int) {
	w.wroteHeader = true
	w.origins.addHeaders(w.Header(), w.request)
	w.extendDeadline()
	w.ResponseWriter.WriteHeader(status)
}

func (w *responseWriter) Write(p []byte) (int, error) {
	w.extendDeadline()
	n, err := w.ResponseWriter.Write(p)
	if err != nil {
		err = errClientGone
	}
	return n, err
}
