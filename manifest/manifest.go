// Package manifest reads, writes, signs, merges and exports the list of what a
// destination holds.
//
// A manifest is JSON Lines: a header, entries in key order, an end line and
// perhaps a signature. [Write] makes one and [Open] reads one, each in memory
// that does not depend on the number of entries. A checkpoint has the same form,
// and records a run's changes to the manifest.
package manifest

import (
	"errors"
	"iter"
)

// Name is the manifest's key in a destination.
const Name = "mice-manifest.jsonl"

const (
	manifestFormat   = "micebatch-manifest"
	checkpointFormat = "micebatch-checkpoint"
	version          = 1
	maxLine          = 1 << 20
	maxHeaderValue   = 16 << 10
)

// Causes of failure, for [errors.Is].
var (
	// ErrDamaged means that the file is cut short, or is not what [Write] writes.
	ErrDamaged = errors.New("damaged")
	// ErrSignature means that the signature is missing, or is not the trusted key's.
	ErrSignature = errors.New("bad signature")
)

// Entries is a stream in key order. An error ends it.
type Entries = iter.Seq2[Entry, error]

// A Checkpoint is the header of a file that is not the manifest itself.
type Checkpoint struct {
	// Scope names the keys that the run was in charge of: all, or one shard's.
	Scope string `json:"scope,omitzero"`
	// Finished marks a run's last word: a shard's manifest, or a completed merge.
	Finished bool `json:"finished,omitzero"`
	// Settings and RunID must be equal in shards that are merged.
	Settings string `json:"settings,omitzero"`
	RunID    string `json:"run_id,omitzero"`
	// Failed says that some key of a finished shard failed.
	Failed bool `json:"failed,omitzero"`
	// Merging says that a merge wrote the file, and not a run of encode.
	Merging bool `json:"merging,omitzero"`
}

type headerLine struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Partial bool   `json:"partial,omitzero"`
	Signer  string `json:"signer,omitzero"` // a P-256 point in base64url
	Checkpoint
}

type endLine struct {
	End     bool  `json:"end"`
	Objects int64 `json:"objects"`
}

type signatureLine struct {
	Signature []byte `json:"signature"`
}
