package manifest

import (
	"cmp"
	"iter"
	"path"
	"slices"
	"strings"
)

const (
	unknownType  = "application/octet-stream"
	exchangeType = "application/signed-exchange"
)

// ResponseHeaders yields what a web server should send with the object, under
// lower-case names and apart from its coding and digest. It lists what is allowed,
// so that no entry can change how a response is framed or verified.
func (e Entry) ResponseHeaders() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		contentType := e.servedType()
		if !yield("content-type", contentType) {
			return
		}
		// Without it, a browser does not open an exchange.
		if strings.HasPrefix(contentType, exchangeType) && !yield("x-content-type-options", "nosniff") {
			return
		}
		for name, value := range e.Headers {
			if name = strings.ToLower(name); isPassedOn(name) && !yield(name, value) {
				return
			}
		}
	}
}

// servedType knows the files of signed exchanges, which few stores have a type for.
func (e Entry) servedType() string {
	unknown := slices.Contains([]string{"", unknownType, "binary/octet-stream", "application/cbor", exchangeType}, e.ContentType)
	switch {
	case unknown && strings.EqualFold(path.Ext(e.Key), ".sxg"):
		return exchangeType + ";v=b3"
	case unknown && path.Base(e.Key) == "cert.cbor":
		return "application/cert-chain+cbor"
	}
	return cmp.Or(e.ContentType, unknownType)
}

// ownCompression returns the coding that encode added, and not one that the source had.
func (e Entry) ownCompression() string {
	if e.Original == (Original{}) {
		return ""
	}
	return e.PayloadEncoding()
}

func isPassedOn(name string) bool {
	if strings.HasPrefix(name, "x-amz-meta-") {
		return name != "x-amz-meta-digest" // an edge function would rename it
	}
	return slices.Contains([]string{"cache-control", "content-disposition", "content-language", "expires"}, name)
}
