//go:build race

package lanes

import (
	"runtime"
	"unsafe"
)

// reportRead tells the race detector, which cannot see into assembly, of a read.
func reportRead(b []byte) { runtime.RaceReadRange(unsafe.Pointer(&b[0]), len(b)) }
