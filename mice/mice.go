// Package mice implements Merkle Integrity Content Encoding (mi-sha256), drafts
// 00 to 03 of draft-thomson-http-mice.
//
// The coding cuts a payload into records and follows each with the proof of the
// next. A receiver that knows the first proof, the [Digest], can check every
// record as it arrives.
//
// An [Encoder] makes bodies and a [Decoder] checks them. The zero value of each
// is ready for use and safe for concurrent use. Both spread one large object over
// all SIMD lanes of all cores, in memory that does not depend on its size; a
// [Pool] changes the limits.
package mice

import "github.com/micebatch/micebatch/mice/internal/lanes"

const (
	// DefaultRecordSize is used where no record size is given.
	DefaultRecordSize = 4096
	// MaxRecordSize is the largest record size that this package writes or reads.
	MaxRecordSize = 16 << 20
)

const (
	proofSize = lanes.ProofSize
	// The record size that starts a body in drafts 02 and 03 is this long.
	prefixSize = 8
)

// A Proof is the SHA-256 hash that covers a record and all records after it.
type Proof [proofSize]byte
