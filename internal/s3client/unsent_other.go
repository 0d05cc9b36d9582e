//go:build !linux

package s3client

import "net"

func unsentBytes(net.Conn) int { return 0 }
