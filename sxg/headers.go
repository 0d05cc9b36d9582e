package sxg

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/micebatch/micebatch/mice"
)

const statusName, statusOK = ":status", "200"

var canonical, _ = cbor.CoreDetEncOptions().EncMode() // the options are the library's own

func encodeCanonical[T any](value T) []byte {
	data, _ := canonical.Marshal(value) // strings, and maps and arrays of them, cannot fail
	return data
}

// decodeCanonical refuses every spelling of a value but the one that the format allows.
func decodeCanonical[T any](data []byte) (value T, err error) {
	if err = cbor.Unmarshal(data, &value); err == nil && !bytes.Equal(encodeCanonical(value), data) {
		err = errors.New("the CBOR is not canonical")
	}
	return value, err
}

type headerMap = map[cbor.ByteString]cbor.ByteString

func encodeHeaders(headers map[string]string) []byte {
	fields := headerMap{statusName: statusOK}
	for name, value := range headers {
		fields[cbor.ByteString(name)] = cbor.ByteString(value)
	}
	return encodeCanonical(fields)
}

func parseHeaders(data []byte) (map[string]string, error) {
	fields, err := decodeCanonical[headerMap](data)
	if err != nil {
		return nil, fmt.Errorf("the headers: %w", err)
	}
	if status := fields[statusName]; status != statusOK {
		return nil, fmt.Errorf("the status is %.20q, not %s", status, statusOK)
	}
	delete(fields, statusName)
	headers := make(map[string]string, len(fields))
	for name, value := range fields {
		headers[string(name)] = string(value)
	}
	return headers, checkSyntax(headers)
}

var namePattern = regexp.MustCompile("^[a-z0-9!#$%&'*+.^_`|~-]+$")

func checkSyntax(headers map[string]string) error {
	for name, value := range headers {
		if !namePattern.MatchString(name) {
			return fmt.Errorf("%.40q is not a header name in lower case", name)
		}
		if strings.ContainsAny(value, "\x00\r\n") {
			return fmt.Errorf("the %s header is not one line of text", name)
		}
	}
	return nil
}

func digestOf(headers map[string]string) (mice.Digest, error) {
	// With the name in front, the value cannot pose as another header.
	digest, err := mice.ParseDigest(mice.Draft03.HeaderName() + ":" + headers["digest"])
	if err != nil {
		return digest, fmt.Errorf("the digest header: %w", err)
	}
	return digest, nil
}
