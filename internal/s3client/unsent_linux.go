package s3client

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// unsentBytes returns how much was written and not yet acknowledged, or 0 if unknown.
func unsentBytes(conn net.Conn) (n int) {
	if socket, ok := conn.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { n, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
		}
	}
	return n
}
