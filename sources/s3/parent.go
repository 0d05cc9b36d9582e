package s3

import (
	"path"
	"strings"

	"github.com/micebatch/micebatch/sources"
)

// Parent implements [sources.Nested].
func (s *Source) Parent() (parent sources.Source, prefix string) {
	if s.prefix == "" {
		return nil, ""
	}
	above := *s
	above.prefix, _ = path.Split(strings.TrimSuffix(s.prefix, "/"))
	return &above, s.prefix[len(above.prefix):]
}
