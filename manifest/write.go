package manifest

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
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
	Failed   bool   `json:"failed,omitzero"`
}

// Write writes a whole file. After an error the output has no end line.
func Write(dst io.Writer, entries Entries, options WriteOptions) error {
	w, err := newWriter(dst, options)
	if err != nil {
		return err
	}
	for entry, err := range entries {
		if err == nil {
			err = w.writeEntry(entry)
		}
		if err != nil {
			return err
		}
	}
	return w.finish()
}

// A writer writes one file, from its header to its signature.
type writer struct {
	options WriteOptions
	out     *bufio.Writer
	hash    hash.Hash // of what out has passed on, if the file needs it
	order   sequence
	// These serve all lines, since they escape.
	text   bytes.Buffer
	stored Entry
	mark   markLine
}

func newWriter(dst io.Writer, options WriteOptions) (*writer, error) {
	key, checkpoint := options.SignKey, options.Checkpoint
	if key != nil && key.Curve != elliptic.P256() {
		return nil, errors.New("the signing key is not a P-256 key")
	}
	w := &writer{options: options, order: sequence{checkpoint: checkpoint != nil}}
	if key != nil || w.isFinishedCheckpoint() {
		w.hash = sha256.New()
		dst = io.MultiWriter(dst, w.hash)
	}
	w.out = bufio.NewWriterSize(dst, 256<<10)
	header := headerLine{Format: manifestFormat, Version: version, Partial: options.Partial}
	if checkpoint != nil {
		header.Format, header.Checkpoint = checkpointFormat, *checkpoint
	} else if key != nil && options.NameSigner {
		point, err := key.PublicKey.Bytes()
		if err != nil {
			return nil, err
		}
		header.Signer = base64.RawURLEncoding.EncodeToString(point)
	}
	return w, writeLine(w, &header, "")
}

func (w *writer) isFinishedCheckpoint() bool {
	return w.options.Checkpoint != nil && w.options.Checkpoint.Finished
}

func (w *writer) writeEntry(entry Entry) error {
	if err := w.order.admit(entry); err != nil {
		return err
	}
	if entry.Digest == "" {
		w.mark = markLine{entry.Key, entry.State, entry.Change, entry.Claim, entry.Unlisted, entry.Gone, entry.Failed}
		return writeLine(w, &w.mark, "")
	}
	w.stored = entry
	ending := changeEndings[entry.Change]
	if ending != "" {
		w.stored.Change = ""
	}
	return writeLine(w, &w.stored, ending)
}

// changeEndings put a change last in its line, where a Joiner can cut it off.
var changeEndings = map[Change]string{Added: addedEnding, Changed: changedEnding}

const (
	addedEnding   = `,"change":"added"}`
	changedEnding = `,"change":"changed"}`
)

func (w *writer) finish() error {
	end := endLine{End: true, Objects: w.order.count}
	if w.isFinishedCheckpoint() {
		if err := w.out.Flush(); err != nil {
			return err
		}
		end.SHA256 = w.hash.Sum(nil)
	}
	if err := cmp.Or(writeLine(w, &end, ""), w.out.Flush()); err != nil || w.options.SignKey == nil {
		return err
	}
	signature, err := w.options.SignKey.Sign(nil, w.hash.Sum(nil), crypto.SHA256)
	if err != nil {
		return err
	}
	return cmp.Or(writeLine(w, &signatureLine{signature}, ""), w.out.Flush())
}

var sortedHeaders = []json.Options{json.Deterministic(true)}

// writeLine puts ending, if there is one, in place of the line's closing brace.
func writeLine[T headerLine | Entry | markLine | endLine | signatureLine](w *writer, line *T, ending string) error {
	w.text.Reset()
	if err := json.MarshalWrite(&w.text, line, sortedHeaders...); err != nil {
		return err
	}
	if ending != "" {
		w.text.Truncate(w.text.Len() - 1)
		w.text.WriteString(ending)
	}
	if w.text.Len() >= maxLine {
		return fmt.Errorf("a line has %d bytes; the limit is %d", w.text.Len(), maxLine)
	}
	w.text.WriteByte('\n')
	_, err := w.out.Write(w.text.Bytes())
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
	if err == nil && entry.State != Stored && !s.checkpoint {
		err = fmt.Errorf("only a checkpoint may have the state %q", entry.State)
	}
	if err != nil {
		return fmt.Errorf("key %q: %w", entry.Key, err)
	}
	return s.follow(entry.Key)
}

// follow checks the order alone.
func (s *sequence) follow(key string) error {
	switch {
	case key == s.last:
		return fmt.Errorf("key %q: it is listed twice", key)
	case key < s.last:
		return fmt.Errorf("key %q: it is out of order, after %q", key, s.last)
	}
	s.last = key
	s.count++
	return nil
}
