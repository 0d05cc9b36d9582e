package s3

import "strings"

// Access describes the options that decide who can read a manifest, or is empty if none
// is set. With it a merge can tell that it was given others than its shards.
func (s *Sink) Access() string {
	var described []string
	for _, option := range [][2]string{{"sse", s.options.SSE}, {"sse-kms-key-id", s.options.KMSKeyID}, {"acl", s.options.ACL}} {
		if option[1] != "" {
			described = append(described, option[0]+"="+option[1])
		}
	}
	return strings.Join(described, " ")
}
