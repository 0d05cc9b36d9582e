package mice

import "crypto/sha256"

// Head reads only the first two records. It returns the digest that the body would
// need, and [ErrCorrupt] if the second record does not match the proof before it.
// That tells a body from other bytes; it does not show that the body is whole.
func (b *Body) Head() (Digest, error) {
	l := b.layout
	top, following, err := b.hashRecord(0)
	digest := Encoder{Draft: b.digest.Draft, RecordSize: l.recordSize}.Digest(top)
	if err != nil || l.records() == 1 {
		return digest, err
	}
	second, _, err := b.hashRecord(1)
	if err == nil && second != following {
		err = l.mismatch(l.span(1, 2), 0)
	}
	return digest, err
}

// hashRecord returns a record's proof, and the one that the body has after it.
func (b *Body) hashRecord(record int64) (proof, following Proof, err error) {
	s, hash := b.layout.span(record, record+1), sha256.New()
	buf := make([]byte, min(b.layout.payloadLen(s), segmentTarget)+proofSize)
	for offset, left := b.layout.offset(record), b.layout.encodedLen(s); left > 0; {
		n := left
		if n > len(buf) {
			n = len(buf) - proofSize // so that the last read has all of the proof
		}
		if err := readFull(b.src, buf[:n], offset); err != nil {
			return proof, following, err
		}
		hash.Write(buf[:n])
		if offset, left = offset+int64(n), left-n; left == 0 && !s.final() {
			following = proofBefore(buf, n)
		}
	}
	hash.Write([]byte{byte(s.inner)}) // 1 if a proof follows, and 0 after the last record
	return Proof(hash.Sum(nil)), following, nil
}
