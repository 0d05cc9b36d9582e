// Package mediatype says what a web server would send as a file's Content-Type.
//
// It goes by a table of its own. Package mime also reads the machine's, which would
// make a manifest depend on where it was written.
package mediatype

import (
	"bytes"
	"cmp"
	"io"
	"path"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// Unknown is the type of all else.
const Unknown = "application/octet-stream"

const utf8Suffix = "; charset=utf-8"

// Files that a standard gives a type, and no extension.
var byBaseName = map[string]string{"apple-app-site-association": "application/json", "webfinger": "application/jrd+json"}

func lookUp(key string) (kind, extension string) {
	extension = strings.ToLower(path.Ext(key))
	return cmp.Or(byExtension[extension], byBaseName[path.Base(key)]), extension
}

// ByName returns the type that a key's name suggests, taking text for UTF-8.
func ByName(key string) string {
	kind, _ := lookUp(key)
	if isText(kind) {
		return kind + utf8Suffix
	}
	return cmp.Or(kind, Unknown)
}

func isText(kind string) bool { return strings.HasPrefix(kind, "text/") }

// IsNameless reports whether a key has no extension, as "about" and "v1.2" have none.
func IsNameless(key string) bool {
	kind, extension := lookUp(key)
	return kind == "" && (len(extension) < 2 || len(extension) > 9 || extension[1] < 'a' ||
		strings.ContainsFunc(extension[1:], func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }))
}

// NeedsBytes reports whether [Of] would read.
func NeedsBytes(key string) bool {
	kind, extension := lookUp(key)
	return isText(kind) || extension == ".svgz" || IsNameless(key)
}

// Of returns a file's type, and the coding that its name implies. A charset would
// overrule a page's own, so text gets one only if all of it is UTF-8.
func Of(key string, content io.ReaderAt, size int64) (kind, coding string, err error) {
	kind, extension := lookUp(key)
	if extension == ".svgz" || IsNameless(key) {
		head, err := readHead(content, size)
		if err != nil {
			return "", "", err
		}
		if kind == "" {
			kind = sniff(head)
		} else if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
			coding = "gzip"
		}
	}
	if isText(kind) {
		var valid bool
		if valid, err = isUTF8(content, size); valid {
			kind += utf8Suffix
		}
	}
	return cmp.Or(kind, Unknown), coding, err
}

var chunks = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// isUTF8 says no to NUL and to ESC $, which give away UTF-16 and ISO-2022-JP.
func isUTF8(content io.ReaderAt, size int64) (bool, error) {
	buffer := chunks.Get().(*[128 << 10]byte)
	defer chunks.Put(buffer)
	for offset := int64(0); offset < size; {
		chunk := buffer[:min(int64(len(buffer)), size-offset)]
		if n, err := content.ReadAt(chunk, offset); n < len(chunk) {
			return false, err
		}
		if bytes.IndexByte(chunk, 0) >= 0 || bytes.Contains(chunk, []byte("\x1b$")) {
			return false, nil
		}
		// The last character may go on in the next chunk, or be the ESC before a $ there.
		for end := len(chunk) - 1; offset+int64(len(chunk)) < size && end >= len(chunk)-utf8.UTFMax; end-- {
			if utf8.RuneStart(chunk[end]) {
				chunk = chunk[:end]
				break
			}
		}
		if !utf8.Valid(chunk) {
			return false, nil
		}
		offset += int64(len(chunk))
	}
	return true, nil
}

func bare(contentType string) string {
	kind, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(kind))
}

// IsPage reports whether a Content-Type is HTML.
func IsPage(contentType string) bool {
	return bare(contentType) == "text/html" || bare(contentType) == "application/xhtml+xml"
}

// The types that gain by compression, besides text, XML and JSON.
var compressible = []string{
	"application/javascript", "application/x-javascript", "application/ecmascript", "application/jsonl", "application/x-ndjson",
	"application/postscript", "application/rtf", "application/toml", "application/wasm", "application/xml-dtd", "application/yaml",
	"application/x-subrip", "application/x-tar", "application/vnd.apple.mpegurl", "application/vnd.ms-fontobject", "audio/mpegurl",
	"font/collection", "font/otf", "font/ttf", "image/bmp", "image/vnd.microsoft.icon", "image/x-icon", "model/gltf-binary",
}

// Compresses reports whether a Content-Type gains by compression.
func Compresses(contentType string) bool {
	kind := bare(contentType)
	syntax := kind[strings.LastIndexAny(kind, "/+")+1:]
	return isText(kind) || syntax == "json" || syntax == "xml" || slices.Contains(compressible, kind)
}
