package manifest

import (
	"bufio"
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json"
)

// WriteOptions are the optional parts of a file.
type WriteOptions struct {
	// SignKey, if set, signs the file. It must be a P-256 key. The same key and
	// entries always give the same bytes.
	SignKey *ecdsa.PrivateKey
	// Checkpoint, if set, makes the file a checkpoint.
	Checkpoint *Checkpoint
	// NameSigner puts the public key into a signed manifest's header.
	NameSigner bool
	// Partial says that the run did not finish.
	Partial bool
}

// markLine is an entry that has a state and nothing else.
type markLine struct {
	Key      string `json:"key"`
	State    State  `json:"state"`
	Change   Change `json:"change,omitzero"`
	Claim    string `json:"claim,omitzero"`
	Unlisted bool   `json:"unlisted,omitzero"`
	Gone     bool   `json:"gone,omitzero"`
}

// Write writes a whole file. After an error the output has no end line.
func Write(dst io.Writer, entries Entries, options WriteOptions) error {
	hash, signed := sha256.New(), dst
	if options.SignKey != nil {
		if options.SignKey.Curve != elliptic.P256() {
			return errors.New("the signing key is not a P-256 key")
		}
		signed = io.MultiWriter(dst, hash)
	}
	out := bufio.NewWriterSize(signed, 256<<10)
	if err := writeBody(&lineWriter{dst: out}, entries, options); err != nil {
		return err
	}
	if err := out.Flush(); err != nil || options.SignKey == nil {
		return err
	}
	signature, err := options.SignKey.Sign(nil, hash.Sum(nil), crypto.SHA256)
	if err != nil {
		return err
	}
	return writeLine(&lineWriter{dst: dst}, &signatureLine{signature})
}

func writeBody(out *lineWriter, entries Entries, options WriteOptions) error {
	checkpoint := options.Checkpoint
	header := headerLine{Format: manifestFormat, Version: version, Partial: options.Partial}
	if checkpoint != nil {
		header.Format, header.Checkpoint = checkpointFormat, *checkpoint
	} else if options.SignKey != nil && options.NameSigner {
		point, err := options.SignKey.PublicKey.Bytes()
		if err != nil {
			return err
		}
		header.Signer = base64.RawURLEncoding.EncodeToString(point)
	}
	if err := writeLine(out, &header); err != nil {
		return err
	}
	order := sequence{checkpoint: checkpoint != nil}
	var stored Entry // one of each for all lines, since they escape
	var mark markLine
	for entry, err := range entries {
		if err != nil {
			return err
		}
		if err := order.admit(entry); err != nil {
			return err
		}
		if entry.Digest == "" {
			mark = markLine{entry.Key, entry.State, entry.Change, entry.Claim, entry.Unlisted, entry.Gone}
			err = writeLine(out, &mark)
		} else {
			stored = entry
			err = writeLine(out, &stored)
		}
		if err != nil {
			return err
		}
	}
	return writeLine(out, &endLine{End: true, Objects: order.count})
}

var sortedHeaders = []json.Options{json.Deterministic(true)}

type lineWriter struct {
	dst  io.Writer
	text bytes.Buffer
}

func writeLine[T headerLine | Entry | markLine | endLine | signatureLine](out *lineWriter, line *T) error {
	out.text.Reset()
	if err := json.MarshalWrite(&out.text, line, sortedHeaders...); err != nil {
		return err
	}
	if out.text.Len() >= maxLine {
		return fmt.Errorf("a line has %d bytes; the limit is %d", out.text.Len(), maxLine)
	}
	out.text.WriteByte('\n')
	_, err := out.dst.Write(out.text.Bytes())
	return err
}

// A sequence holds the rules for one file's entries, in writing and in reading.
type sequence struct {
	checkpoint bool
	last       string
	count      int64
}

func (s *sequence) admit(entry Entry) error {
	err := entry.Validate()
	switch {
	case err != nil:
	case entry.State != Stored && !s.checkpoint:
		err = fmt.Errorf("only a checkpoint may have the state %q", entry.State)
	case entry.Key == s.last:
		err = errors.New("it is listed twice")
	case entry.Key < s.last:
		err = fmt.Errorf("it is out of order, after %q", s.last)
	}
	if err != nil {
		return fmt.Errorf("key %q: %w", entry.Key, err)
	}
	s.last = entry.Key
	s.count++
	return nil
}
