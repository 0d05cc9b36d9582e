package files

import (
	"fmt"

	"golang.org/x/sys/unix"
)

const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
	networkACL = "system.nfs4_acl"
)

// Heritage stands for all that a folder passes on to a new file.
func Heritage(folder string) (heritage string, known bool) {
	var status unix.Stat_t
	if uninterrupted(func() error { return unix.Stat(folder, &status) }) != nil {
		return "", false
	}
	// The group counts even without its bit, since a mount option can imply that.
	return fmt.Sprintf("%d %d %q %q", status.Gid, status.Mode&unix.S_ISGID, attribute(folder, defaultACL), attribute(folder, networkACL)), true
}

// attribute returns nil if the file has none.
func attribute(path, name string) []byte {
	size, err := unix.Getxattr(path, name, nil)
	if err != nil {
		return nil
	}
	value := make([]byte, size)
	if size, err = unix.Getxattr(path, name, value); err != nil {
		return nil
	}
	return value[:min(size, len(value))]
}

func (f File) copyACL(from string) error {
	if acl := attribute(from, accessACL); acl != nil {
		return unix.Fsetxattr(f.fd, accessACL, acl, 0)
	}
	if _, err := unix.Fgetxattr(f.fd, accessACL, nil); err != nil {
		return nil
	}
	return unix.Fremovexattr(f.fd, accessACL)
}
