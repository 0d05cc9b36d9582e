package server

import (
	"net/http"
	"strconv"
)

// A variant says how much of an object's encoding is undone for a client.
type variant uint8

const (
	decoded       variant = iota // MICE is undone, and any compression stays
	decompressed                 // the compression that encode added is undone too
	encoded                      // the stored bytes, under their Content-Encoding
	encodedAsFile                // the stored bytes, as a file for a script to decode
)

var etagSuffixes = [...]string{decompressed: "-unpacked", encoded: "-mice", encodedAsFile: "-opaque"}

// A representation is one variant of an object.
type representation struct {
	*object
	variant variant
}

func (r representation) isStoredBytes() bool {
	return r.variant == encoded || r.variant == encodedAsFile
}

func (r representation) size() int64 {
	switch r.variant {
	case decoded:
		return r.Size
	case decompressed:
		return r.Original.Size
	default:
		return r.EncodedSize
	}
}

// recordAt returns the record from which one must read to get the byte at a position.
func (r representation) recordAt(position int64) int64 {
	switch r.variant {
	case decoded:
		return position / int64(r.RecordSize)
	case decompressed:
		return 0
	default:
		return max(position-r.offsetOf(0), 0) / r.stride()
	}
}

func (r representation) responseHeader() http.Header {
	header := r.header.Clone()
	header.Set("Etag", `"`+r.etag+etagSuffixes[r.variant]+`"`)
	if r.isStoredBytes() {
		header.Set(r.digest.Draft.HeaderName(), r.digest.String())
	}
	if r.variant == encodedAsFile {
		r.describeForScripts(header)
		return header
	}
	header.Set("Vary", "Accept-Encoding")
	if r.variant == encoded {
		header.Set("Content-Encoding", r.Encoding)
	} else if r.variant == decoded && r.PayloadEncoding() != "" {
		header.Set("Content-Encoding", r.PayloadEncoding())
	}
	return header
}

// describeForScripts gives the content's type, coding and length under Mice-* names.
// Under the usual ones, a browser or a CDN would apply them to the encoded bytes.
func (r representation) describeForScripts(header http.Header) {
	header.Set("Mice-Content-Type", header.Get("Content-Type"))
	header.Set("Content-Type", "application/octet-stream")
	header.Set("X-Content-Type-Options", "nosniff")
	if r.PayloadEncoding() != "" {
		header.Set("Mice-Content-Encoding", r.PayloadEncoding())
	}
	if r.hasOwnCompression() || r.PayloadEncoding() == "" {
		header.Set("Mice-Content-Length", strconv.FormatInt(r.SourceSize(), 10))
	}
	header.Set("Access-Control-Expose-Headers", miceHeaders)
}
