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
	// For the standard streams, the poller, the listener and a manifest.
	spareDescriptors = 16
	// How long a newcomer waits before idle connections are closed for it.
	idlePatience = 500 * time.Millisecond
)

// maxConnections leaves each connection a second descriptor, for its object.
func maxConnections(descriptors int) int {
	return min(max((descriptors-spareDescriptors)/2, 1), connectionLimit)
}

// A gate bounds the open connections. While one waits to get in, the others
// close after their next response, so that all get their turn.
type gate struct {
	net.Listener
	web     *http.Server
	slots   chan struct{}
	crowded atomic.Bool
	closed  chan struct{}
	closing sync.Once
}

// newGate hooks into web, which must then serve the gate and nothing else.
func newGate(web *http.Server, listener net.Listener, limit int) *gate {
	g := &gate{Listener: listener, web: web, slots: make(chan struct{}, limit), closed: make(chan struct{})}
	web.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			<-g.slots
		}
	}
	next := web.Handler
	web.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g.crowded.Load() {
			w.Header().Set("Connection", "close")
		}
		next.ServeHTTP(w, r)
	})
	return g
}

func (g *gate) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err != nil {
		return nil, err
	}
	select {
	case g.slots <- struct{}{}:
		return conn, nil
	default:
	}
	g.crowded.Store(true)
	defer g.crowded.Store(false)
	for {
		select {
		case g.slots <- struct{}{}:
			return conn, nil
		case <-g.closed:
			conn.Close()
			return nil, net.ErrClosed
		case <-time.After(idlePatience):
			g.web.SetKeepAlivesEnabled(false) // the only way to close idle connections
			g.web.SetKeepAlivesEnabled(true)
		}
	}
}

func (g *gate) Close() error {
	g.closing.Do(func() { close(g.closed) })
	return g.Listener.Close()
}
