package s3client

import (
	"bytes"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Stores put the control characters of keys into their answers, though XML allows
// none. So each passes the parser as one of Unicode's 32 noncharacters from here.
const firstStandIn = '\uFDD0'

// A page of 1,000 keys, each of 1,024 escaped bytes, has a tenth of this.
const maxXMLSize = 64 << 20

var characterReference = regexp.MustCompile(`&#(?:x[0-9A-Fa-f]+|[0-9]+);`)

// isXML tells the store's own documents from objects.
func isXML(request *http.Request, response *http.Response) bool {
	query := request.URL.Query()
	return response.StatusCode >= http.StatusMultipleChoices || query.Has("list-type") || query.Has("uploads") || query.Has("uploadId")
}

// A legalXML reads a document with stand-ins for its control characters.
type legalXML struct {
	io.ReadCloser
	document *bytes.Reader
}

func (x *legalXML) load() error {
	if x.document != nil {
		return nil
	}
	document, err := io.ReadAll(io.LimitReader(x.ReadCloser, maxXMLSize))
	if err == nil {
		x.document = bytes.NewReader(withStandIns(document))
	}
	return err
}

func (x *legalXML) Read(p []byte) (int, error) {
	if err := x.load(); err != nil {
		return 0, err
	}
	return x.document.Read(p)
}

// WriteTo hands a page over in one piece, so that its taker allocates once.
func (x *legalXML) WriteTo(w io.Writer) (int64, error) {
	if err := x.load(); err != nil {
		return 0, err
	}
	return x.document.WriteTo(w)
}

func withStandIns(document []byte) []byte {
	illegal := func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }
	// The usual references are the quotes around ETags.
	if bytes.Count(document, []byte("&#")) == bytes.Count(document, []byte("&#34;")) && !slices.ContainsFunc(document, func(b byte) bool { return illegal(rune(b)) }) {
		return document
	}
	document = characterReference.ReplaceAllFunc(document, func(reference []byte) []byte {
		digits, base := reference[2:len(reference)-1], 10
		if digits[0] == 'x' {
			digits, base = digits[1:], 16
		}
		if n, err := strconv.ParseUint(string(digits), base, 8); err == nil && illegal(rune(n)) {
			return []byte{byte(n)}
		}
		return reference
	})
	legal := make([]byte, 0, len(document))
	for _, b := range document {
		if illegal(rune(b)) {
			legal = append(legal, string(firstStandIn+rune(b))...)
		} else {
			legal = append(legal, b)
		}
	}
	return legal
}

func withoutStandIns(text string) string {
	return strings.Map(func(r rune) rune {
		if firstStandIn <= r && r < firstStandIn+' ' {
			return r - firstStandIn
		}
		return r
	}, text)
}
