// Package sxg writes and reads signed exchanges of version b3, the one format in
// which a browser decodes MICE.
//
// An exchange is a head, and then a draft 03 body exactly as it is stored. The
// head has a URL, the response's headers with the body's digest, and a signature
// over both. So a [Signer] needs no body, and [Read] stops where the body starts.
package sxg

import (
	"bytes"
	"errors"
	"fmt"
	"time"
)

// What a web server must know.
const (
	// Extension ends the name of an exchange's file.
	Extension = ".sxg"
	// ContentType counts only beside "X-Content-Type-Options: nosniff".
	ContentType = "application/signed-exchange;v=b3"
	// ChainContentType is the type of a [Chain]'s file.
	ChainContentType = "application/cert-chain+cbor"
)

// The limits that browsers have.
const (
	MaxRecordSize = 16 << 10
	MaxLifetime   = 7 * day // of a signature, and of an OCSP answer

	maxCertificateLifetime = 90 * day
	maxURLLength           = 1<<16 - 1
	maxSignatureLength     = 16 << 10
	maxHeaderLength        = 512 << 10
	day                    = 24 * time.Hour
)

// Causes of failure, for [errors.Is].
var (
	// ErrMalformed means that a file does not have the format.
	ErrMalformed = errors.New("malformed")
	// ErrRefused means that the format is right, and another rule is broken.
	ErrRefused = errors.New("a browser would refuse it")
)

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrMalformed, fmt.Errorf(format, args...))
}

func refused(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrRefused, fmt.Errorf(format, args...))
}

const (
	magic      = "sxg1-b3\x00"
	chainMagic = "\U0001F4DC\u26D3"
	// SniffLength is how much of a file [Sniff] needs.
	SniffLength = 9
)

// Sniff returns [ContentType] or [ChainContentType] for a file that starts as
// one of those, and "" for any other.
func Sniff(start []byte) string {
	const majorType, array, textOfSeven = 0xe0, 0x80, "\x67"
	switch {
	case bytes.HasPrefix(start, []byte(magic)):
		return ContentType
	case len(start) > 0 && start[0]&majorType == array && bytes.HasPrefix(start[1:], []byte(textOfSeven+chainMagic)):
		return ChainContentType
	}
	return ""
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
