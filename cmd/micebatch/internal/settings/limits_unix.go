//go:build unix

package settings

import (
	"math"
	"syscall"
)

// DescriptorLimit returns how many files and sockets the process may open.
func DescriptorLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
