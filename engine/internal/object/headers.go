package object

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// DigestHeader holds an object's digest. S3 stores no Digest header, only metadata,
// which a CDN's edge can rename.
const DigestHeader = "x-amz-meta-digest"

// ErrAlreadyEncoded means that the input is the output of an earlier run.
var ErrAlreadyEncoded = errors.New("already encoded")

// ContentEncoding returns that header for the encoded form of a payload that has the
// given one. It refuses a payload that is in MICE already.
func ContentEncoding(payload string, draft mice.Draft) (string, error) {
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
	return strings.Join(append(codings, draft.ContentEncoding()), ", "), nil
}

// plainHeaders returns a plain source's headers, with the recipe's laid over them. It
// reads content only if that must give the type.
func plainHeaders(it *plan.Item, r *recipe.Recipe, reader sources.Reader, content io.ReaderAt) (map[string]string, error) {
	stored, err := reader.Headers()
	if err != nil {
		return nil, err
	}
	// Before the recipe, whose Content-Encoding would hide that the source is in MICE.
	if _, err := ContentEncoding(stored[recipe.EncodingHeader], mice.Draft03); err != nil {
		return nil, err
	}
	headers := r.Over(stored)
	if headers[recipe.TypeHeader] != "" {
		return headers, nil
	}
	var coding string
	headers[recipe.TypeHeader], coding, err = mediatype.Of(it.Key, content, it.Size)
	if _, ruled := r.Headers[recipe.EncodingHeader]; coding != "" && !ruled && headers[recipe.EncodingHeader] == "" {
		headers[recipe.EncodingHeader] = coding
	}
	return headers, err
}

// setHeaders puts a source's headers into the entry of its encoded form. coding is what
// we compressed it with, if anything.
func setHeaders(entry *manifest.Entry, source map[string]string, coding string, draft mice.Draft) (err error) {
	if entry.Encoding, err = ContentEncoding(cmp.Or(coding, source[recipe.EncodingHeader]), draft); err != nil {
		return err
	}
	entry.ContentType, entry.Headers = cmp.Or(source[recipe.TypeHeader], mediatype.ByName(entry.Key)), nil
	for name, value := range source {
		if name != recipe.TypeHeader && name != recipe.EncodingHeader {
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
	headers[recipe.TypeHeader] = cmp.Or(entry.ContentType, mediatype.ByName(entry.Key))
	delete(headers, recipe.EncodingHeader)
	if encoding := entry.PayloadEncoding(); encoding != "" && !isCompressed(entry) {
		headers[recipe.EncodingHeader] = encoding
	}
	return headers
}

// storedHeaders returns the headers of an entry's object. The digest may not be known yet.
func storedHeaders(entry *manifest.Entry) map[string]string {
	headers := sourceHeaders(entry)
	headers[recipe.EncodingHeader] = entry.Encoding
	delete(headers, DigestHeader)
	if entry.Digest != "" {
		headers[DigestHeader] = entry.Digest
	}
	return headers
}

func haveSameHeaders(a, b *manifest.Entry) bool {
	return a.Encoding == b.Encoding && a.ContentType == b.ContentType && maps.Equal(a.Headers, b.Headers)
}

// WithCacheControl overrides that header, unless value is empty.
func WithCacheControl(headers map[string]string, value string) map[string]string {
	if value == "" {
		return headers
	}
	changed := map[string]string{}
	maps.Copy(changed, headers)
	changed[recipe.CacheHeader] = value
	return changed
}
