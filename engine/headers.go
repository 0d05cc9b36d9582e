package engine

import (
	"cmp"
	"fmt"
	"maps"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const (
	typeHeader     = recipe.TypeHeader
	encodingHeader = recipe.EncodingHeader
	cacheHeader    = recipe.CacheHeader
	// S3 stores no Digest header, only metadata, which a CDN's edge can rename.
	digestHeader = "x-amz-meta-digest"
)

// ContentEncoding returns that header for the encoded form of a payload that has
// the given one. It refuses a payload that is in MICE already.
func (f Format) ContentEncoding(payload string) (string, error) {
	var codings []string
	for coding := range strings.SplitSeq(payload, ",") {
		switch coding = strings.TrimSpace(coding); {
		case mice.IsCoding(coding):
			return "", fmt.Errorf("%w: its Content-Encoding is %q", ErrAlreadyEncoded, payload)
		// Some stores keep aws-chunked, which only described the upload.
		case coding != "" && coding != "aws-chunked" && !strings.EqualFold(coding, "identity"):
			codings = append(codings, coding)
		}
	}
	return strings.Join(append(codings, f.Draft.ContentEncoding()), ", "), nil
}

// adoptHeaders puts a source's headers into the entry of its encoded form. coding is
// what we compressed it with, if anything.
func adoptHeaders(entry *manifest.Entry, source map[string]string, coding string, format Format) (err error) {
	if entry.Encoding, err = format.ContentEncoding(cmp.Or(coding, source[encodingHeader])); err != nil {
		return err
	}
	entry.ContentType, entry.Headers = cmp.Or(source[typeHeader], mediatype.ByName(entry.Key)), nil
	for name, value := range source {
		if name != typeHeader && name != encodingHeader {
			if entry.Headers == nil {
				entry.Headers = map[string]string{}
			}
			entry.Headers[name] = value
		}
	}
	return nil
}

// sourceHeaders returns the headers of an entry's source.
func sourceHeaders(entry *manifest.Entry) map[string]string {
	headers := make(map[string]string, len(entry.Headers)+3)
	maps.Copy(headers, entry.Headers)
	headers[typeHeader] = cmp.Or(entry.ContentType, mediatype.ByName(entry.Key))
	delete(headers, encodingHeader)
	if encoding := entry.PayloadEncoding(); encoding != "" && !isCompressed(entry) {
		headers[encodingHeader] = encoding
	}
	return headers
}

// storedHeaders returns the headers of an entry's object. The digest may not be
// known yet.
func storedHeaders(entry *manifest.Entry) map[string]string {
	headers := sourceHeaders(entry)
	headers[encodingHeader] = entry.Encoding
	delete(headers, digestHeader)
	if entry.Digest != "" {
		headers[digestHeader] = entry.Digest
	}
	return headers
}

func haveSameHeaders(a, b *manifest.Entry) bool {
	return a.Encoding == b.Encoding && a.ContentType == b.ContentType && maps.Equal(a.Headers, b.Headers)
}

// withCacheControl overrides a header, unless value is empty.
func withCacheControl(headers map[string]string, value string) map[string]string {
	if value == "" {
		return headers
	}
	changed := map[string]string{}
	maps.Copy(changed, headers)
	changed[cacheHeader] = value
	return changed
}
