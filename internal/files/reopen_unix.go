//go:build unix

package files

import "golang.org/x/sys/unix"

// Reopen opens an existing file for reading and writing, but not through a link.
func Reopen(path string) (File, error) { return open(path, unix.O_RDWR|NoWait|NoFollow, 0) }
