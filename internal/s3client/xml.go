package s3client

import (
	"bytes"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Stores put the control characters of keys into their answers, though XML allows
// none. So each passes the parser as one of Unicode's 32 noncharacters from here.
const firstStandIn = '\uFDD0'

// A tab needs no stand-in, so its own marks a noncharacter that the key really has.
const literalNext = firstStandIn + '\t'

// In UTF-8, every stand-in starts with these bytes.
var standInLead = []byte(string(firstStandIn))[:2]

// A page of 1,000 keys, each of 1,024 escaped bytes, has a tenth of this.
const maxXMLSize = 64 << 20

// What looks like a character reference is plain text in a CDATA section.
var referenceOrCDATA = regexp.MustCompile(`&#(?:x[0-9A-Fa-f]+|[0-9]+);|(?s)<!\[CDATA\[.*?\]\]>`)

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

func isIllegal(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }

func isStandIn(r rune) bool { return firstStandIn <= r && r < firstStandIn+' ' }

func withStandIns(document []byte) []byte {
	// The usual references are the quotes around ETags.
	if bytes.Count(document, []byte("&#")) == bytes.Count(document, []byte("&#34;")) && !bytes.Contains(document, standInLead) &&
		!slices.ContainsFunc(document, func(b byte) bool { return isIllegal(rune(b)) }) {
		return document
	}
	document = referenceOrCDATA.ReplaceAllFunc(document, func(match []byte) []byte {
		digits, base := match[2:len(match)-1], 10
		if digits[0] == 'x' {
			digits, base = digits[1:], 16
		}
		if n, err := strconv.ParseUint(string(digits), base, 16); err == nil && (isIllegal(rune(n)) || isStandIn(rune(n))) {
			return utf8.AppendRune(nil, rune(n))
		}
		return match
	})
	legal := make([]byte, 0, len(document))
	for len(document) > 0 {
		r, size := utf8.DecodeRune(document)
		switch {
		case isIllegal(r):
			legal = utf8.AppendRune(legal, firstStandIn+r)
		case isStandIn(r):
			legal = utf8.AppendRune(utf8.AppendRune(legal, literalNext), r)
		default:
			legal = append(legal, document[:size]...)
		}
		document = document[size:]
	}
	return legal
}

func withoutStandIns(text string) string {
	literal := false
	return strings.Map(func(r rune) rune {
		switch {
		case literal || !isStandIn(r):
			literal = false
			return r
		case r == literalNext:
			literal = true
			return -1
		}
		return r - firstStandIn
	}, text)
}
