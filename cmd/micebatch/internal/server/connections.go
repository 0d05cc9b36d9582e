package server

import (
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const (
	connectionLimit = 8192
	// For the standard streams, the poller, the listener and the copies of manifests.
	spareDescriptors = 16
	// How long a new connection waits before idle connections are closed for it.
	idleGrace = 500 * time.Millisecond
)

// maxConnections leaves each connection a second descriptor, for its object.
func maxConnections(descriptors int) int {
	return min(max((descriptors-spareDescriptors)/2, 1), connectionLimit)
}

// A limitedListener bounds the open connections. While a new one waits for a slot, the
// others close after their next response, so that all get their turn.
type limitedListener struct {
	net.Listener
	web     *http.Server
	slots   chan struct{}
	crowded atomic.Bool
	closed  chan struct{}
	closing sync.Once
}

// limitConnections hooks into web, which must then serve the result and nothing else.
func limitConnections(web *http.Server, listener net.Listener, limit int) *limitedListener {
	l := &limitedListener{Listener: listener, web: web, slots: make(chan struct{}, limit), closed: make(chan struct{})}
	web.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			<-l.slots
		}
	}
	next := web.Handler
	web.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if l.crowded.Load() {
			w.Header().Set("Connection", "close")
		}
		next.ServeHTTP(w, r)
	})
	return l
}

func (l *limitedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	select {
	case l.slots <- struct{}{}:
		return conn, nil
	default:
	}
	l.crowded.Store(true)
	defer l.crowded.Store(false)
	for {
		select {
		case l.slots <- struct{}{}:
			return conn, nil
		case <-l.closed:
			conn.Close()
			return nil, net.ErrClosed
		case <-time.After(idleGrace):
			l.web.SetKeepAlivesEnabled(false) // the only way to close idle connections
			l.web.SetKeepAlivesEnabled(true)
		}
	}
}

func (l *limitedListener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return l.Listener.Close()
}
