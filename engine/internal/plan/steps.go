// Package plan decides what a run of encode does with each key. Three sorted streams
// go in, and steps come out; it does no I/O of its own.
package plan

import (
	"errors"

	"github.com/micebatch/micebatch/manifest"
)

// Rules are the settings that bear on a plan.
type Rules struct {
	// Filters accepts the keys that are selected in any shard, and Owns those that
	// are dealt to this one. Reserved names may not be objects.
	Filters, Owns, Reserved func(key string) bool
	// Settings says whether this run's settings would give an entry again.
	Settings func(*Item, *manifest.Entry) Verdict
	// Root stands for the source's place in stamps.
	Root uint64
	// Observe, if set, sees each object that is selected in any shard.
	Observe func(key string)
	// Named says that the source's keys were given, not listed.
	Named bool
	// RealFolders says that the destination cannot hold both "docs" and "docs/a",
	// and the source can.
	RealFolders bool
	// Probe is nil if the destination's listing hides nothing.
	Probe         Prober
	Delete, Force bool
}

// A Verdict compares an entry with what a run would make.
type Verdict uint8

// The verdicts.
const (
	Same   Verdict = iota
	Unsure         // only the source can tell
	Different
)

// An Action is what a Step asks for.
type Action uint8

// The actions. Only the first three take any work.
const (
	Encode  Action = iota
	Examine        // encode, unless the source shows that nothing would change
	Settle         // find out whether an entry in doubt still holds
	Skip
	Ignore
	Keep // an entry that has no source
	Fail
)

// A Step is a decision on one key.
type Step struct {
	Action Action
	Key    string
	Reason string
	Item   *Item           // to Encode or Examine
	Old    *manifest.Entry // nil for a new key
	// Taken is what the destination has under the key, if no entry shows that it is ours.
	// It is Stale if only Stat can tell whether there is anything.
	Taken     *Item
	Err       error // why it is to Fail
	Restamped bool  // whether the item to Examine has another stamp than its entry
	Doomed    bool  // whether the entry to Settle will then be deleted
}

// nowhere is the reason for ignoring a key that was named for nothing.
const nowhere = "in neither the source nor the manifest"

// ErrReserved is the cause for a key that would clash with our own files.
var ErrReserved = errors.New("this name is reserved for the manifest and the working state, or is that of a file that this run uses")

// A Tally is what can be known only after the last key.
type Tally struct {
	SawObject bool  // whether the source has any
	Entries   int64 // in all shards
	Gone      int64 // the entries to delete, in all shards
	// Unlisted counts the objects to delete that no manifest has had. They are not
	// among Entries and Gone.
	Unlisted int64
	// OthersHaveWork says that another shard has something to encode, and
	// OthersAdd has the first of the keys that are new there.
	OthersHaveWork bool
	OthersAdd      []string
	doomed         []uint64
}

const maxOthersAdd = 1 << 16

// HasDoomed reports whether this shard has anything to delete.
func (t Tally) HasDoomed() bool { return t.doomed != nil }

// IsUnlisted reports whether an entry is only a note that the key may be ours.
func IsUnlisted(entry *manifest.Entry) bool { return entry.Claim != "" || entry.Unlisted }

// IsDoomed reports whether this shard is to delete the entry with that number.
func (t Tally) IsDoomed(i int64) bool {
	return i/64 < int64(len(t.doomed)) && t.doomed[i/64]&(1<<(i%64)) != 0
}

func (t *Tally) doom(i int64) {
	if missing := int(i/64) + 1 - len(t.doomed); missing > 0 {
		t.doomed = append(t.doomed, make([]uint64, missing)...)
	}
	t.doomed[i/64] |= 1 << (i % 64)
}
