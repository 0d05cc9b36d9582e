package s3client

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Package tls makes a system call for each record of 16 KiB.
	gatherSize = 256 << 10
	// A slower upload gains nothing, and its long writes could look like a stall.
	leastGatheredRate = 8 << 20 // bytes a second
)

var gatherBuffers = sync.Pool{New: func() any { return new([gatherSize]byte) }}

// A gatheringConn joins writes while it is told that more will follow at once.
type gatheringConn struct {
	net.Conn
	moreFollows atomic.Bool

	mu       sync.Mutex
	gathered []byte // nil, or the start of one of gatherBuffers
}

func gathering(dial dialer) dialer {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &gatheringConn{Conn: conn}, nil
	}
}

// gatheringBelow looks beneath TLS, of which there are two layers through an HTTPS proxy.
func gatheringBelow(conn net.Conn) *gatheringConn {
	if secure, ok := conn.(*tls.Conn); ok {
		return gatheringBelow(secure.NetConn())
	}
	below, _ := conn.(*gatheringConn)
	return below
}

func (c *gatheringConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	moreFollows := c.moreFollows.Load()
	if c.gathered != nil && (!moreFollows || len(c.gathered)+len(p) > gatherSize) {
		_, err := c.Conn.Write(c.gathered)
		gatherBuffers.Put((*[gatherSize]byte)(c.gathered[:gatherSize]))
		if c.gathered = nil; err != nil {
			return 0, err
		}
	}
	if !moreFollows || len(p) > gatherSize {
		return c.Conn.Write(p)
	}
	if c.gathered == nil {
		c.gathered = gatherBuffers.Get().(*[gatherSize]byte)[:0]
	}
	c.gathered = append(c.gathered, p...)
	return len(p), nil
}

// A gatheredBody tells its request's connection whether more follows. Its last read
// says no, so the write of those bytes sends all.
type gatheredBody struct {
	io.ReadCloser
	connection func() *gatheringConn // known once the body is read
	start      time.Time
	read, size int64
}

func (b *gatheredBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.read += int64(n)
	if conn := b.connection(); conn != nil {
		isFast := float64(b.read-gatherSize) > time.Since(b.start).Seconds()*leastGatheredRate
		conn.moreFollows.Store(isFast && err == nil && b.read < b.size)
	}
	return n, err
}
