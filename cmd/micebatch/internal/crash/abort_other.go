//go:build !unix

package crash

// Abort does nothing on a system without signals.
func Abort() {}
