package mice

import (
	"cmp"
	"crypto/ecdsa"
	"fmt"
)

// A Decoder holds the settings for checking bodies. [Decoder.NewReader] reads a
// stream; [Decoder.Open] checks a stored body on all cores.
type Decoder struct {
	// MaxRecordSize bounds what a body can make the decoder buffer. Zero, or
	// more than the package's MaxRecordSize, means that constant.
	MaxRecordSize int
	// PublicKey, if set, demands a signature by this key in the Digest. The
	// Digest then needs no proof of its own.
	PublicKey *ecdsa.PublicKey
	// AllowNoProof accepts a body whose top proof is unknown. Its records are
	// checked against each other, which catches accidents but not forgery.
	AllowNoProof bool
	Pool         *Pool // shared defaults if nil
	// Progress is as in [Encoder].
	Progress func(bytes int64)
	// Waypoints, in ascending order, must be proofs of the body. One that is not gives
	// [ErrCorrupt].
	Waypoints []Waypoint
}

func (d Decoder) limit() int {
	return max(0, min(cmp.Or(d.MaxRecordSize, MaxRecordSize), MaxRecordSize))
}

// admit refuses a digest that no body could satisfy.
func (d Decoder) admit(digest Digest) error {
	switch {
	case d.PublicKey != nil && len(digest.Signatures) == 0:
		return fmt.Errorf("%w: the header has no p256ecdsa signature", ErrSignature)
	case digest.NoProof && d.PublicKey == nil && !d.AllowNoProof:
		return fmt.Errorf("%w: the header has none, and there is no public key to check a signature with", ErrNoProof)
	}
	return digest.Draft.check()
}

// checkTop decides whether the proof computed for the first record is the right
// one. s is the span that starts with that record.
func (d Decoder) checkTop(digest Digest, computed Proof, f framing, s span) error {
	if !digest.NoProof && computed != digest.Proof {
		if s.last == 0 {
			return f.reject(ErrTruncated, 0, "the body has no record, but the digest is not that of an empty payload")
		}
		return f.mismatch(s, 0)
	}
	if d.PublicKey != nil && !digest.signedBy(d.PublicKey, computed) {
		return f.reject(ErrSignature, 0, "no p256ecdsa signature covers this body with the given key")
	}
	return nil
}

// cutPrefix is the error for a body that ends inside its record size.
func cutPrefix(length int64) error {
	return &Error{Err: ErrTruncated, detail: fmt.Sprintf("the body ends after %d of the record size's %d bytes", length, prefixSize)}
}

// checkTail decides whether a body can end with tail bytes after whole records
// that each had a proof.
func (f framing) checkTail(draft Draft, whole int64, tail int) error {
	switch {
	case tail > f.recordSize:
		return f.reject(ErrTruncated, whole, "the body ends inside the proof that follows this record")
	case tail == 0 && (whole > 0 || f.prefix != draft.dialect().emptyPrefix):
		return f.reject(ErrTruncated, whole, "the body ends where this record should start")
	}
	return nil
}

// hasPrefix reports whether a body, empty or not, must start with a record size.
func (d Draft) hasPrefix(empty bool) bool {
	if empty {
		return d.dialect().emptyPrefix > 0
	}
	return d.dialect().prefix > 0
}

// frame returns the framing of a body that starts with head, which has
// prefixSize bytes unless the body is shorter.
func (d Decoder) frame(head []byte, digest Digest) (framing, error) {
	switch {
	case len(head) == 0 && !digest.Draft.hasPrefix(true):
		return framing{recordSize: 1}, nil // any size holds no record
	case !digest.Draft.hasPrefix(len(head) == 0):
		head = nil
	case len(head) < prefixSize:
		return framing{}, cutPrefix(int64(len(head)))
	}
	return declaredFraming(head, digest, d.limit())
}
