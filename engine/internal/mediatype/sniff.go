package mediatype

import (
	"bytes"
	"io"
	"net/http"
	"strings"
)

const (
	signatureSize = 512
	// Editors put comments, a licence among them, before a document's first element.
	maxProlog = 64 << 10
)

// readHead returns as much of a file's start as sniff looks at.
func readHead(content io.ReaderAt, size int64) ([]byte, error) {
	read := func(limit int64) ([]byte, error) {
		head := make([]byte, min(size, limit))
		_, err := io.ReadFull(io.NewSectionReader(content, 0, size), head)
		return head, err
	}
	head, err := read(signatureSize)
	if err == nil && size > signatureSize && bytes.HasPrefix(trimmed(head), []byte("<")) {
		return read(maxProlog)
	}
	return head, err
}

func trimmed(head []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(head, []byte("\xef\xbb\xbf")))
}

// sniff goes by the WHATWG's signatures, and in markup by the first element. It names
// no plain text, which has no signature.
func sniff(head []byte) string {
	kind, _, _ := strings.Cut(http.DetectContentType(bytes.TrimPrefix(head, []byte("\xef\xbb\xbf"))), ";")
	switch root := rootElement(trimmed(head)); {
	case root == "html":
		return "text/html"
	case root == "svg":
		return "image/svg+xml"
	case kind == "text/xml":
		return "application/xml"
	case kind == "text/plain", kind == "image/bmp": // any text may start with "BM"
		return ""
	}
	return kind
}

// rootElement returns, in lower case, the name that a document's DOCTYPE or first tag
// gives. It is empty if anything but comments and instructions comes before those.
func rootElement(text []byte) string {
	for bytes.HasPrefix(text, []byte("<")) {
		switch {
		case bytes.HasPrefix(text, []byte("<!--")):
			_, text, _ = bytes.Cut(text[len("<!--"):], []byte("-->"))
		case bytes.HasPrefix(text, []byte("<?")):
			_, text, _ = bytes.Cut(text[len("<?"):], []byte("?>"))
		default:
			tag := strings.ToLower(string(text[1:min(len(text), signatureSize)]))
			if name, isDoctype := strings.CutPrefix(tag, "!doctype"); isDoctype {
				tag = strings.TrimSpace(name)
			}
			if end := strings.IndexAny(tag, " \t\r\n/>["); end >= 0 {
				tag = tag[:end]
			}
			return tag[strings.IndexByte(tag, ':')+1:] // without a namespace's prefix
		}
		text = bytes.TrimSpace(text)
	}
	return ""
}
