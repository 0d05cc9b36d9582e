package settings

import (
	"os"
	"runtime/debug"
)

// CollectEarly is for commands whose memory is mostly a few large buffers. By default the
// heap would grow to twice their size, though a collection has little to scan.
func CollectEarly() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}
