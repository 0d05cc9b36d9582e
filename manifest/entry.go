package manifest

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/micebatch/micebatch/mice"
)

// An Entry describes one stored object.
type Entry struct {
	Key         string `json:"key"`
	Size        int64  `json:"size"`
	EncodedSize int64  `json:"encoded_size"`
	RecordSize  int    `json:"record_size"`
	// Encoding is the whole Content-Encoding header, which ends with MICE.
	Encoding string `json:"encoding"`
	// Digest is the value of the Digest or MI header.
	Digest      string `json:"digest"`
	ContentType string `json:"content_type,omitzero"`
	// Headers has the source's other headers, under lower-case names.
	Headers map[string]string `json:"headers,omitempty"`
	// Original is set if the source was compressed before it was encoded. Size is
	// then the compressed size.
	Original Original `json:"original,omitzero"`
	Source   Source   `json:"source,omitzero"`
	// Stamp is what the store said of the object when it was written, or last checked.
	// Earlier releases wrote none.
	Stamp Stamp `json:"stored,omitzero"`
	// MissingSinceNs is when a run first found the source gone, and let the object stay
	// for a while. It counts from 1970.
	MissingSinceNs int64 `json:"missing_since_ns,omitzero"`
	// Settings is a fingerprint of the settings that the other fields do not show.
	Settings string `json:"settings,omitzero"`
	State    State  `json:"state,omitzero"`
	// Recipe is a fingerprint of the headers and compression that flags and rules
	// asked for.
	Recipe string `json:"recipe,omitzero"`
	// Compression is the coding and level that were tried, such as "br-11". They were
	// used only if there is an Original.
	Compression string `json:"compression,omitzero"`
	// Change says what became of the key since the last run that finished.
	Change Change `json:"change,omitzero"`
	// Waypoints is empty for a small object, and in the entries of earlier releases.
	Waypoints Waypoints `json:"waypoints,omitempty,omitzero"`

	// The other fields occur only in checkpoints.

	// Claim is the draft in which a run was about to publish a key that had no entry.
	Claim string `json:"claim,omitzero"`
	// Unlisted marks an object of ours that no entry describes. Its State is InDoubt.
	Unlisted bool `json:"unlisted,omitzero"`
	// Gone marks an object that a shard leaves for the merge to delete.
	Gone bool `json:"gone,omitzero"`
	// Failed marks a key that a shard could not bring up to date.
	Failed bool `json:"failed,omitzero"`
}

// A Change is what a cache must be told of a key.
type Change string

// The changes.
const (
	Added   Change = "added"
	Changed Change = "changed"
	Deleted Change = "deleted"
)

// Original describes a source's own bytes.
type Original struct {
	Size int64 `json:"size"`
	// Digest is "sha-256=" and the hash in base64.
	Digest string `json:"digest"`
}

// SourceSize returns the length of what decoding gives back.
func (e Entry) SourceSize() int64 {
	if e.Original != (Original{}) {
		return e.Original.Size
	}
	return e.Size
}

// Source is what shows that an object's source has changed.
type Source struct {
	ETag    string `json:"etag,omitzero"`
	MtimeNs int64  `json:"mtime_ns,omitzero"`
	CtimeNs int64  `json:"ctime_ns,omitzero"`
	// Digest is that of the earlier output, if the object was re-encoded.
	Digest string `json:"digest,omitzero"`
	// Location is a fingerprint of the very file or object that the other fields are of.
	Location string `json:"location,omitzero"`
}

// A Stamp changes whenever a stored object is replaced. It has one of its fields.
type Stamp struct {
	ETag    string `json:"etag,omitzero"`
	MtimeNs int64  `json:"mtime_ns,omitzero"`
}

// State says what a checkpoint knows of a key. A manifest has only Stored entries.
type State string

// The states of an entry.
const (
	// Stored means that the destination holds the object described.
	Stored State = ""
	// InDoubt means that it may hold something else. The other fields, if there
	// are any, describe what it last held for certain.
	InDoubt State = "doubt"
	// Removed means that the key has no entry any more.
	Removed State = "removed"
)

// ParseDigest returns the digest that the object must match.
func (e Entry) ParseDigest() (mice.Digest, error) {
	header := mice.Draft00.HeaderName()
	if _, coding := e.splitEncoding(); coding == mice.Draft03.ContentEncoding() {
		header = mice.Draft03.HeaderName()
	}
	digests, err := mice.ParseHeader(header, e.Digest)
	if err != nil {
		return mice.Digest{}, err
	}
	if len(digests) != 1 {
		return mice.Digest{}, fmt.Errorf("it lists %d proofs, not one", len(digests))
	}
	return digests[0], nil
}

// PayloadEncoding returns the Content-Encoding that is left once MICE is decoded.
func (e Entry) PayloadEncoding() string {
	inner, _ := e.splitEncoding()
	return inner
}

func (e Entry) splitEncoding() (inner, last string) {
	i := strings.LastIndexByte(e.Encoding, ',')
	return strings.TrimSpace(e.Encoding[:max(i, 0)]), strings.TrimSpace(e.Encoding[i+1:])
}

// Validate returns an error if [Write] or [Open] would refuse the entry. Any
// text is a valid key, as in S3: it is for a folder to refuse "../x".
func (e Entry) Validate() error {
	switch {
	case e.Key == "":
		return errors.New("the key is empty")
	case !utf8.ValidString(e.Key):
		return errors.New("the name is not UTF-8, so a manifest cannot hold it; rename it")
	case e.State != Stored && e.State != InDoubt && e.State != Removed:
		return fmt.Errorf("unknown state %q", e.State)
	case e.State != Stored && e.Digest == "":
		return nil
	}
	if err := e.validateFraming(); err != nil {
		return err
	}
	if err := e.validateWaypoints(); err != nil {
		return err
	}
	return e.validateHeaders()
}

func (e Entry) validateFraming() error {
	if _, coding := e.splitEncoding(); !mice.IsCoding(coding) {
		return fmt.Errorf("the encoding %q does not end with MICE", e.Encoding)
	}
	digest, err := e.ParseDigest()
	if err != nil {
		return fmt.Errorf("bad digest: %w", err)
	}
	if e.RecordSize == 0 || digest.RecordSize != 0 && digest.RecordSize != e.RecordSize {
		return fmt.Errorf("record_size %d is missing, or is not the digest's", e.RecordSize)
	}
	if e.Original != (Original{}) && (e.Original.Size < 0 || e.Original.Digest == "" || e.PayloadEncoding() == "") {
		return errors.New("original needs a size and a digest, and a compression in the encoding")
	}
	want, err := mice.Encoder{Draft: digest.Draft, RecordSize: e.RecordSize}.EncodedSize(e.Size)
	if err == nil && want != e.EncodedSize {
		err = fmt.Errorf("encoded_size is %d, but size and record_size give %d", e.EncodedSize, want)
	}
	return err
}

// validateHeaders keeps out what would split a response or a config file.
func (e Entry) validateHeaders() error {
	err := errors.Join(
		validateHeader("content-encoding", e.Encoding),
		validateHeader("digest", e.Digest),
		validateHeader("content-type", e.ContentType))
	total := 0
	for name, value := range e.Headers {
		err = errors.Join(err, validateHeader(name, value))
		total += len(name) + len(value)
	}
	if limit := maxLine / 8; total > limit {
		return fmt.Errorf("the headers have %d bytes; the limit is %d", total, limit)
	}
	return err
}

func validateHeader(name, value string) error {
	isControl := func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }
	switch {
	case name == "" || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' }):
		return fmt.Errorf("%q is not a header name", name)
	case len(value) > maxHeaderValue:
		return fmt.Errorf("the %s header has %d bytes; the limit is %d", name, len(value), maxHeaderValue)
	case !utf8.ValidString(value) || strings.ContainsFunc(value, isControl):
		return fmt.Errorf("the %s header is not one line of UTF-8: %q", name, value)
	}
	return nil
}
