package cdncheck

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/webclient"
)

// A fingerprint stands for some bytes.
type fingerprint struct {
	size int64
	sum  [sha256.Size]byte
}

// content is what an object holds under its MICE. Proofs run from the end to the
// start, so they cannot check a download that comes without them.
type content struct {
	payload  fingerprint
	unpacked *fingerprint // nil if the payload's codings cannot be undone
}

// undo returns what the codings hold, and a function that frees their decoders.
func undo(src io.Reader, codings []string) (_ io.Reader, done func(), err error) {
	var unpackers []io.Closer
	done = func() {
		for _, unpacker := range unpackers {
			unpacker.Close()
		}
	}
	for _, coding := range slices.Backward(codings) {
		unpacker, err := compression.Undo(src, coding)
		if err != nil {
			done()
			return nil, nil, err
		}
		src, unpackers = unpacker, append(unpackers, unpacker)
	}
	return src, done, nil
}

// unpack undoes the codings, and reads no further than it takes to exceed the limit.
func unpack(src io.Reader, codings []string, limit int64) (fingerprint, error) {
	src, done, err := undo(src, codings)
	if err != nil {
		return fingerprint{}, err
	}
	defer done()
	sum := sha256.New()
	size, err := io.Copy(sum, io.LimitReader(src, limit+1))
	return fingerprint{size, [sha256.Size]byte(sum.Sum(nil))}, err
}

// learnContent reads the payload to its end, and returns its error.
func (o *object) learnContent(payload io.Reader) error {
	sum, codings := sha256.New(), webclient.SplitCodings(o.PayloadEncoding())
	payload = io.TeeReader(payload, sum)
	o.content.unpacked = &o.content.payload
	if len(codings) > 0 {
		o.content.unpacked = nil
		if unpacked, err := unpack(payload, codings, math.MaxInt64-1); err == nil {
			o.content.unpacked = &unpacked
		}
	}
	_, err := io.Copy(io.Discard, payload)
	o.content.payload = fingerprint{o.Size, [sha256.Size]byte(sum.Sum(nil))}
	return err
}

// A sighting is a response that is kept until the content is known.
type sighting struct {
	codings        []string
	sent, unpacked fingerprint
	unpackErr      error
}

// sight reads a response that should hold the object's content.
func (o *object) sight(header http.Header, body *download) (s sighting, err error) {
	limit, sum := o.longestContent(), sha256.New()
	sent := io.TeeReader(io.LimitReader(body, 2*limit+codingOverhead), sum)
	s.codings = webclient.Codings(header)
	s.unpacked, s.unpackErr = unpack(sent, s.codings, limit)
	_, _ = io.Copy(io.Discard, sent) // body keeps the error
	s.sent = fingerprint{body.length, [sha256.Size]byte(sum.Sum(nil))}
	return s, body.fault()
}

const (
	// More than any compression adds to what it cannot shrink.
	codingOverhead = 64 << 10
	// The most that gzip can shrink anything by.
	gzipRatio = 1032
)

// longestContent bounds a download, so that a server cannot hold up a check for ever.
func (o *object) longestContent() int64 {
	if o.PayloadEncoding() != "" && o.Original.Digest == "" {
		return gzipRatio * o.Size // the source came compressed, so its length is not known
	}
	return o.SourceSize()
}

const staleHint = "; look for a stale precompressed file, such as gzip_static sends, or for a cache that holds an old copy"

// compareContent accepts the content in any compression.
func (o *object) compareContent(s sighting) error {
	switch {
	case s.sent == o.content.payload && slices.Equal(s.codings, webclient.SplitCodings(o.PayloadEncoding())):
		return nil
	case s.unpackErr != nil:
		return fmt.Errorf("wrong body: it is not in its Content-Encoding: %w%s", s.unpackErr, staleHint)
	case o.content.unpacked == nil || s.unpacked != *o.content.unpacked:
		return errors.New("wrong body: it is not the object's content" + staleHint)
	}
	return nil
}
