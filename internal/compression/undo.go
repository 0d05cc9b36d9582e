package compression

import (
	"compress/zlib"
	"fmt"
	"io"
	"strings"
)

// Undo removes a content coding that a web server or a source has applied.
func Undo(src io.Reader, coding string) (io.ReadCloser, error) {
	if coding == "deflate" {
		return zlib.NewReader(src)
	}
	c, known := codecs[strings.TrimPrefix(coding, "x-")]
	if !known {
		return nil, fmt.Errorf("the coding %q is unknown", coding)
	}
	return c.reader(src)
}
