package sxg

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/micebatch/micebatch/mice"
)

// An Exchange is the head of a signed exchange.
type Exchange struct {
	URL string
	// Headers has the response's headers, under lower-case names.
	Headers map[string]string
	// Digest is that of the body, as the headers give it.
	Digest    mice.Digest
	Signature Signature
	// PayloadOffset is the head's length, and so where the body starts.
	PayloadOffset int64
}

// Read reads an exchange's head, and leaves src at the first byte of its body.
// It checks only the format: nothing is vouched for before [Exchange.Verify].
func Read(src io.Reader) (*Exchange, error) {
	head := headReader{src: src}
	if got := string(head.read("file signature", len(magic))); head.err == nil && got != magic {
		if version, found := strings.CutPrefix(got, "sxg1-"); found {
			return nil, malformed("the exchange has version %q, not b3", strings.TrimRight(version, "\x00"))
		}
		return nil, malformed("it does not start as a signed exchange does")
	}
	address := head.read("URL", head.length("URL", 2, maxURLLength))
	signatureLength, headerLength := head.length("signature", 3, maxSignatureLength), head.length("headers", 3, maxHeaderLength)
	signature, headers := head.read("signature", signatureLength), head.read("headers", headerLength)
	if head.err != nil {
		return nil, head.err
	}
	e := &Exchange{URL: string(address), PayloadOffset: head.offset}
	_, err := parseHTTPS("URL", e.URL)
	if err == nil {
		e.Signature, err = parseSignature(string(signature))
	}
	if err == nil {
		e.Headers, err = parseHeaders(headers)
	}
	if err == nil {
		e.Digest, err = digestOf(e.Headers)
	}
	if err != nil {
		return nil, malformed("%w", err)
	}
	return e, nil
}

// A headReader does nothing after its first error.
type headReader struct {
	src    io.Reader
	offset int64
	err    error
}

func (h *headReader) read(part string, length int) []byte {
	if h.err != nil {
		return nil
	}
	data := make([]byte, length)
	n, err := io.ReadFull(h.src, data)
	h.offset, h.err = h.offset+int64(n), err
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		h.err = malformed("the exchange ends after %d bytes, inside its %s", h.offset, part)
	}
	return data
}

func (h *headReader) length(part string, width, limit int) (length int) {
	for _, b := range h.read("lengths", width) {
		length = length<<8 | int(b)
	}
	if h.err == nil && length > limit {
		h.err = malformed("it declares %d bytes for its %s; the limit is %d", length, part, limit)
	}
	return length
}

// Payload returns the content of the body in src, which [Read] has left at its
// start. It never returns a byte that does not match the Digest.
func (e *Exchange) Payload(src io.Reader) io.Reader {
	return mice.Decoder{MaxRecordSize: MaxRecordSize}.NewReader(src, e.Digest)
}

// Verify checks the head as a browser does at that time, given the chain at the
// signature's CertURL. It leaves out whether a trusted authority issued the
// certificate and has logged it.
func (e *Exchange) Verify(chain Chain, now time.Time) error {
	target, err := e.checkRules()
	if err != nil {
		return err
	}
	if _, err := chain.Check(target.Hostname(), now); err != nil {
		return err
	}
	return e.checkSignature(chain.Certificates[0], now)
}

// checkSignature takes a certificate that has passed [Chain.Check].
func (e *Exchange) checkSignature(leaf *x509.Certificate, now time.Time) error {
	switch {
	case now.Before(e.Signature.Date):
		return refused("the signature is not valid before %s", stamp(e.Signature.Date))
	case now.After(e.Signature.Expires):
		return refused("the signature expired at %s", stamp(e.Signature.Expires))
	case sha256.Sum256(leaf.Raw) != e.Signature.CertSHA256:
		return refused("it was signed under another certificate")
	case !ecdsa.VerifyASN1(leaf.PublicKey.(*ecdsa.PublicKey), e.signedSum(), e.Signature.Value):
		return refused("the signature does not match the URL and the headers")
	}
	return nil
}

// signedSum hashes the message that the signature covers. Headers have only one
// encoding, so encoding them again gives the bytes that were read.
func (e *Exchange) signedSum() []byte {
	withLength := func(message, field []byte) []byte {
		return append(binary.BigEndian.AppendUint64(message, uint64(len(field))), field...)
	}
	message := append(bytes.Repeat([]byte{' '}, 64), "HTTP Exchange 1 b3\x00"...)
	message = append(append(message, sha256.Size), e.Signature.CertSHA256[:]...)
	message = withLength(message, []byte(e.Signature.ValidityURL))
	message = binary.BigEndian.AppendUint64(message, uint64(e.Signature.Date.Unix()))
	message = binary.BigEndian.AppendUint64(message, uint64(e.Signature.Expires.Unix()))
	sum := sha256.Sum256(withLength(withLength(message, []byte(e.URL)), encodeHeaders(e.Headers)))
	return sum[:]
}
