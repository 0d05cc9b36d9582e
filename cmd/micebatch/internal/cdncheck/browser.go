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
	"github.com/micebatch/micebatch/mice"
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

// unpack undoes the codings, and reads no further than it takes to exceed the limit.
func unpack(src io.Reader, codings []string, limit int64) (fingerprint, error) {
	for _, coding := range slices.Backward(codings) {
		unpacker, err := compression.Undo(src, coding)
		if err != nil {
			return fingerprint{}, err
		}
		defer unpacker.Close()
		src = unpacker
	}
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

// compareAnyForm accepts the stored body, or its content in any compression.
func (o *object) compareAnyForm(header http.Header, body *download) error {
	const hint = "; look for a stale precompressed file, such as gzip_static sends, or for a cache that holds an old copy"
	codings := webclient.Codings(header)
	if slices.ContainsFunc(codings, mice.IsCoding) {
		err := o.compareStored(header, body)
		if err != nil && body.broken == nil {
			err = fmt.Errorf("%w%s", err, hint)
		}
		return err
	}
	want := o.content.unpacked
	if want == nil {
		if err := checkEncoding(header, o.PayloadEncoding()); err != nil {
			return err
		}
		want, codings = &o.content.payload, nil
	}
	got, err := unpack(body, codings, want.size)
	switch {
	case body.broken != nil:
		return webclient.Passing(fmt.Errorf("the download broke off after %d bytes: %w", body.length, body.broken))
	case err != nil:
		return fmt.Errorf("wrong body: it is not in its Content-Encoding: %w%s", err, hint)
	case got != *want:
		return errors.New("wrong body: it is neither the stored object nor its content" + hint)
	}
	return nil
}
