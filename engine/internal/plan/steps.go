// Package plan decides what a run of encode does with each key. Three sorted streams
// go in, and steps come out; it does no I/O of its own.
package plan

import (
	"errors"

	"github.com/micebatch/micebatch/manifest"
)

// Rules are the settings that bear on a plan.
type Rules struct {
	// Matches accepts the keys that are selected in any shard, and Owns those that
	// are dealt to this one. Reserved names may not be objects.
	Matches, Owns, Reserved func(key string) bool
	// Settings says whether this run's settings would give an entry again.
	Settings func(*Item, *manifest.Entry) Verdict
	// SourceFingerprint stands for the source's place in stamps.
	SourceFingerprint uint64
	// Observe, if set, sees each object that is selected in any shard.
	Observe func(key string)
	// Retained, if set, sees each key of this shard that the Retention keeps.
	Retained func(key string)
	// Named says that the source's keys were given, not listed.
	Named bool
	// RealFolders says that the destination cannot hold both "docs" and "docs/a",
	// and the source can.
	RealFolders bool
	// Probe is nil if the destination's listing hides nothing.
	Probe         Prober
	Delete, Force bool
	// Retention says how long the objects to delete may stay.
	Retention Retention
	// MaxOthersNewKeys bounds that list in the Totals.
	MaxOthersNewKeys int
}

// A Retention lets an object stay for a while after its source has gone.
type Retention struct {
	// ForNs is zero if objects go at once. NowNs is when the run started.
	ForNs, NowNs int64
}

// Starts reports whether an entry without a source begins to wait in this run. An
// object that no entry describes is not served, and so never waits.
func (r Retention) Starts(entry *manifest.Entry) bool {
	return r.ForNs > 0 && entry.Digest != "" && entry.MissingSinceNs == 0
}

// IsRunning reports whether an entry began to wait earlier, and must go on waiting.
func (r Retention) IsRunning(entry *manifest.Entry) bool {
	return r.ForNs > 0 && entry.MissingSinceNs != 0 && r.NowNs-entry.MissingSinceNs < r.ForNs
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

// The actions. Only the first four take any work.
const (
	Encode  Action = iota
	Compare        // encode, unless the source shows that nothing would change
	Verify         // encode, unless the destination's object proves to be that of its entry
	Recheck        // find out whether an entry in doubt still holds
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
	Item   *Item           // to Encode or Compare
	Old    *manifest.Entry // nil for a new key
	// Existing is what the destination has under the key, if no entry shows that it is ours.
	// If it NeedsStat, there may be nothing.
	Existing *Item
	// Stored is what the destination's listing has under a key that has an entry, if anything.
	Stored *Item
	// IsContested says that another destination may have the key, since no entry shows
	// that the object there is the one that we stored. Occupied is then the start of the
	// key, as far as the destination may have anything in its folders.
	IsContested  bool
	Occupied     string
	Err          error // why it is to Fail
	StampChanged bool  // whether the item to Compare has another stamp than its entry
	ToDelete     bool  // whether the entry to Recheck will then be deleted
}

// inNeither is the reason for ignoring a named key that there is nothing to do for.
const inNeither = "in neither the source nor the manifest"

// ErrReserved is the cause for a key that would clash with our own files.
var ErrReserved = errors.New("this name is reserved for the manifest and the working state, or is that of a file that this run uses")

// Totals are what can be known only after the last key.
type Totals struct {
	SawObject bool  // whether the source has any
	Entries   int64 // in all shards
	Gone      int64 // the entries to delete, in all shards
	// Unlisted counts the objects to delete that no manifest has had. They are not
	// among Entries and Gone.
	Unlisted int64
	// Under a Retention, Gone has only the entries whose wait is over. Waiting counts those
	// that go on waiting, Missed those that start to, and New the keys that are new, or back.
	Waiting, Missed, New int64
	// OthersHaveWork says that another shard has something to encode, and
	// OthersNewKeys has the first of the keys that are new there.
	OthersHaveWork      bool
	OthersNewKeys       []string
	toDelete, contested bitSet // by the number of the entry
}

// HasDeletions reports whether this shard has anything to delete.
func (t Totals) HasDeletions() bool { return t.toDelete != nil }

// IsUnlisted reports whether an entry describes no object, and only says that a run may have
// published one under the key.
func IsUnlisted(entry *manifest.Entry) bool { return entry.Claim != "" || entry.Unlisted }

// IsToDelete reports whether this shard is to delete the entry with that number, counted from 0.
func (t Totals) IsToDelete(number int64) bool { return t.toDelete.has(number) }

// IsContested is as in a [Step], for an entry to delete.
func (t Totals) IsContested(number int64) bool { return t.contested.has(number) }

type bitSet []uint64

func (s bitSet) has(i int64) bool { return i/64 < int64(len(s)) && s[i/64]&(1<<(i%64)) != 0 }

func (s *bitSet) add(i int64) {
	if missing := int(i/64) + 1 - len(*s); missing > 0 {
		*s = append(*s, make([]uint64, missing)...)
	}
	(*s)[i/64] |= 1 << (i % 64)
}
