package server

import (
	"fmt"
	"net/http"
	"strconv"
)

// A shape says how much of an object's encoding is undone for a client.
type shape uint8

const (
	decoded  shape = iota // MICE is undone, and any compression stays
	unpacked              // our compression is undone too
	encoded               // the stored bytes, under their Content-Encoding
	opaque                // the stored bytes, as a file for a script to decode
)

// A form is an object in one shape.
type form struct {
	*object
	shape shape
}

func (f form) isStored() bool { return f.shape == encoded || f.shape == opaque }

func (f form) size() int64 {
	switch f.shape {
	case decoded:
		return f.Size
	case unpacked:
		return f.Original.Size
	default:
		return f.EncodedSize
	}
}

var tagSuffixes = [...]string{unpacked: "-unpacked", encoded: "-mice", opaque: "-opaque"}

func (f form) header() http.Header {
	header := make(http.Header, 8+len(f.Headers))
	for name, value := range f.ResponseHeaders() {
		header.Set(name, value)
	}
	header.Set("Etag", fmt.Sprintf(`"%x%s"`, f.tag, tagSuffixes[f.shape]))
	if f.isStored() {
		header.Set(f.digest.Draft.HeaderName(), f.digest.String())
	}
	if f.shape == opaque {
		f.describeForScripts(header)
		return header
	}
	header.Set("Vary", "Accept-Encoding")
	if f.shape == encoded {
		header.Set("Content-Encoding", f.Encoding)
	} else if f.shape == decoded && f.PayloadEncoding() != "" {
		header.Set("Content-Encoding", f.PayloadEncoding())
	}
	return header
}

// describeForScripts moves what is true of the content under names that neither a
// browser nor a CDN acts on.
func (f form) describeForScripts(header http.Header) {
	header.Set("Mice-Content-Type", header.Get("Content-Type"))
	header.Set("Content-Type", "application/octet-stream")
	header.Set("X-Content-Type-Options", "nosniff")
	if f.PayloadEncoding() != "" {
		header.Set("Mice-Content-Encoding", f.PayloadEncoding())
	}
	if f.isPacked() || f.PayloadEncoding() == "" {
		header.Set("Mice-Content-Length", strconv.FormatInt(f.SourceSize(), 10))
	}
	header.Set("Access-Control-Expose-Headers", "Digest, MI, Mice-Content-Type, Mice-Content-Encoding, Mice-Content-Length")
}
