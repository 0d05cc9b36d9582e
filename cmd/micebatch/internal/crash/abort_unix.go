//go:build unix

package crash

import (
	"os"
	"runtime/debug"
	"syscall"
)

// Abort makes the runtime die by SIGABRT, which shells and schedulers report as 134.
// Call it first: in a container's first process, it runs the program and exits.
func Abort() {
	debug.SetTraceback("crash")
	// A core would hold keys and credentials, so only those who ask for one get it.
	var core syscall.Rlimit
	if os.Getenv("GOTRACEBACK") != "crash" && syscall.Getrlimit(syscall.RLIMIT_CORE, &core) == nil {
		core.Cur = 0
		_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &core) // lowering a limit cannot be refused
	}
	// Process 1 is immune to its own SIGABRT, and the runtime then exits with 2 after all.
	if os.Getpid() == 1 {
		if status, started := supervise(); started {
			os.Exit(status)
		}
	}
}
