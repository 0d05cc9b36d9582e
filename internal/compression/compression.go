// Package compression applies and undoes the content codings that go under MICE,
// within the limits that browsers have.
package compression

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"hash"
	"io"
	"strconv"

	"github.com/micebatch/micebatch/manifest"
)

// A Method is a coding and its level. The zero value compresses nothing.
type Method struct {
	Coding string
	Level  int
}

// None is the name under which a user turns compression off.
const None = "none"

// Parse checks a coding and a level. Level 0 is the coding's default.
func Parse(coding string, level int) (Method, error) {
	c, known := codecs[coding]
	switch {
	case coding == "" || coding == None:
		return Method{}, nil
	case !known:
		return Method{}, fmt.Errorf("%q is no compression; choose gzip, br, zstd or none", coding)
	case level < 0 || level > c.highest:
		return Method{}, fmt.Errorf("the levels of %s are 1 to %d, not %d", coding, c.highest, level)
	}
	return Method{coding, cmp.Or(level, c.usual)}, nil
}

// Memory returns about how much it takes to compress so many bytes.
func (m Method) Memory(size int64) int64 { return codecs[m.Coding].memory(m.Level, size) }

// Compress reads src, which has size bytes, to its end. The same input always
// gives the same output.
func (m Method) Compress(dst io.Writer, src io.Reader, size int64) (manifest.Original, error) {
	compressor, done := codecs[m.Coding].writer(dst, m.Level, size)
	defer done()
	original, err := Describe(io.TeeReader(src, compressor))
	if err != nil {
		return original, err
	}
	return original, compressor.Close()
}

// Describe reads src to its end.
func Describe(src io.Reader) (manifest.Original, error) {
	sum := sha256.New()
	size, err := io.Copy(sum, src)
	return originalOf(size, sum), err
}

func originalOf(size int64, sum hash.Hash) manifest.Original {
	return manifest.Original{Size: size, Digest: "sha-256=" + base64.StdEncoding.EncodeToString(sum.Sum(nil))}
}

// String returns the form that manifests store, such as "br-11", or "" for none.
func (m Method) String() string {
	if m.Coding == "" {
		return ""
	}
	return m.Coding + "-" + strconv.Itoa(m.Level)
}
