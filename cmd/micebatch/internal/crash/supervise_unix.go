//go:build unix

package crash

import (
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

// supervise runs this program again as a child, passes signals on to it, and
// returns its status as a shell would. If that cannot start, the caller had
// better do the work itself.
func supervise() (status int, started bool) {
	program, err := os.Executable()
	if err != nil {
		return 0, false
	}
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGABRT)
	defer signal.Stop(signals)
	child, err := syscall.ForkExec(program, os.Args, &syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: ownGroup()})
	if err != nil {
		return 0, false
	}
	go func() {
		for received := range signals {
			_ = syscall.Kill(child, received.(syscall.Signal)) // it may have ended
		}
	}()
	for {
		// Process 1 also inherits every orphan, and must collect those too.
		var end syscall.WaitStatus
		switch pid, _ := syscall.Wait4(-1, &end, 0, nil); {
		case pid != child:
		case end.Signaled():
			return 128 + int(end.Signal()), true
		default:
			return end.ExitStatus(), true
		}
	}
}

// ownGroup gives the child a process group, and the terminal if there is one.
// In ours, it would get each Ctrl-C twice, and take that as an order not to clean up.
func ownGroup() *syscall.SysProcAttr {
	for fd := range 3 {
		if group, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP); err == nil && group == 1 {
			return &syscall.SysProcAttr{Foreground: true, Ctty: fd}
		}
	}
	return &syscall.SysProcAttr{Setpgid: true}
}
