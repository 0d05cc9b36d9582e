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
	// ChangesPending says that a run listed its changes and then failed, so that nobody
	// may have acted on the list. Entries keep their Change until a run lists them and succeeds.
	ChangesPending bool `json:"changes_pending,omitzero"`

	// Source and Selection say what a finished shard read. They must be equal in
	// shards that are merged, but earlier releases wrote neither.
	Source    string `json:"source,omitzero"`
	Selection string `json:"selection,omitzero"`
	// KeyList stands for the keys that a finished shard was given, if it did not list its source.
	KeyList string `json:"key_list,omitzero"`
	// Access says how a finished shard would encrypt the manifest, and who could read it.
	Access string `json:"access,omitzero"`
	// Failures counts the keys that failed or were withheld in a finished shard.
	Failures int64 `json:"failures,omitzero"`
	// Deletions counts those that a shard leaves to the merge, if it could not count the
	// other shards'. All of them together may not pass MaxDeletions.
	Deletions    int64 `json:"deletions,omitzero"`
	MaxDeletions int64 `json:"max_deletions,omitzero"`
	// DeleteAfterNs is how long a finished shard's objects must stay once their source is gone.
	DeleteAfterNs int64 `json:"delete_after_ns,omitzero"`
	// Range holds the keys of a shard that follows a plan.
	Range Range `json:"range,omitzero"`
}

// A Range holds the keys that are at least From and less than To. An empty To means
// no end, so the zero value holds all keys.
type Range struct {
	From string `json:"from,omitzero"`
	To   string `json:"to,omitzero"`
}

// Holds reports whether a key lies in the range.
func (r Range) Holds(key string) bool { return key >= r.From && (r.To == "" || key < r.To) }

// Overlaps reports whether some key could lie in both ranges.
func (r Range) Overlaps(other Range) bool {
	first := max(r.From, other.From)
	return r.Holds(first) && other.Holds(first)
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
	// SHA256 covers the lines before it, in a finished checkpoint. While it matches,
	// they are as Write made them, and a [Joiner] can copy them without parsing.
	SHA256 []byte `json:"sha256,omitzero"`
}

type signatureLine struct {
	Signature []byte `json:"signature"`
}
