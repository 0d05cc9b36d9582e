// Package naive is a second implementation of MICE, for tests to take expected
// values from. It follows the drafts' text step by step, holds everything in
// memory, and shares no code with package mice.
//
// A draft is named "00", "01", "02" or "03".
package naive

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// Drafts lists every draft's name.
var Drafts = []string{"00", "01", "02", "03"}

const maxRecordSize = 16 << 20

// statesRecordSize reports whether the draft's bodies start with their record size.
func statesRecordSize(draft string) bool {
	if !slices.Contains(Drafts, draft) {
		panic("naive: unknown draft " + draft)
	}
	return draft >= "02"
}

func hash(record, nextProof []byte, flag byte) [32]byte {
	h := sha256.New()
	h.Write(record)
	h.Write(nextProof)
	h.Write([]byte{flag})
	return [32]byte(h.Sum(nil))
}

// Encode returns the body for payload, and the proof of its first record.
func Encode(payload []byte, recordSize int, draft string) (body []byte, proof [32]byte) {
	body = []byte{}
	if statesRecordSize(draft) && (len(payload) > 0 || draft == "02") {
		body = binary.BigEndian.AppendUint64(body, uint64(recordSize))
	}
	if len(payload) == 0 {
		return body, hash(nil, nil, 0)
	}
	records := slices.Collect(slices.Chunk(payload, recordSize))
	last := len(records) - 1
	proofs := make([][32]byte, len(records))
	proofs[last] = hash(records[last], nil, 0)
	for i := last - 1; i >= 0; i-- {
		proofs[i] = hash(records[i], proofs[i+1][:], 1)
	}
	body = append(slices.Grow(body, len(payload)+32*last), records[0]...)
	for i := 1; i <= last; i++ {
		body = append(append(body, proofs[i][:]...), records[i]...)
	}
	return body, proofs[0]
}

// Decode returns the payload of body. With an error it returns the records that
// verified before the fault. Only drafts 00 and 01 use recordSize.
func Decode(body []byte, proof [32]byte, recordSize int, draft string) (payload []byte, err error) {
	payload = []byte{}
	size, mayBeEmpty := uint64(recordSize), len(body) == 0 && draft != "02"
	if statesRecordSize(draft) && !mayBeEmpty {
		if len(body) < 8 {
			return payload, errors.New("no record size")
		}
		size, body, mayBeEmpty = binary.BigEndian.Uint64(body), body[8:], draft == "02"
		if size == 0 || size > maxRecordSize {
			return payload, errors.New("bad record size")
		}
	}
	if len(body) == 0 && mayBeEmpty && proof == hash(nil, nil, 0) {
		return payload, nil
	}
	for uint64(len(body)) >= size+32 {
		record, next := body[:size], body[size:size+32]
		if hash(record, next, 1) != proof {
			return payload, errors.New("bad record")
		}
		payload, proof, body = append(payload, record...), [32]byte(next), body[size+32:]
	}
	if len(body) == 0 || uint64(len(body)) > size || hash(body, nil, 0) != proof {
		return payload, errors.New("bad last record")
	}
	return append(payload, body...), nil
}

// Header returns the value of the Digest or MI header that carries proof.
func Header(proof [32]byte, recordSize int, draft string) string {
	url := base64.RawURLEncoding.EncodeToString(proof[:])
	switch {
	case draft == "03":
		return "mi-sha256-03=" + base64.StdEncoding.EncodeToString(proof[:])
	case statesRecordSize(draft):
		return "mi-sha256=" + url
	case recordSize == 4096:
		return "p=" + url
	}
	return fmt.Sprintf("rs=%d; p=%s", recordSize, url)
}
