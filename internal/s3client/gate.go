package s3client

import (
	"context"
	"net"
	"sync/atomic"
)

// A gatedConn asks its current request's [Policy.Gate] before each write. A process
// that was paused would otherwise send the rest of a request before any timer fired.
type gatedConn struct {
	net.Conn
	request atomic.Pointer[watchdog]
}

func (c *gatedConn) Write(p []byte) (int, error) {
	if request := c.request.Load(); request != nil && request.gate != nil {
		if err := request.gate(); err != nil {
			return 0, err
		}
	}
	return c.Conn.Write(p)
}

type dialer = func(ctx context.Context, network, address string) (net.Conn, error)

func gating(dial dialer) dialer {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &gatedConn{Conn: conn}, nil
	}
}

func gateOf(conn net.Conn) *gatedConn {
	if above := gatheringBelow(conn); above != nil {
		conn = above.Conn
	}
	gated, _ := conn.(*gatedConn)
	return gated
}
