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
	// SameSettings reports whether an entry was made with this run's settings.
	SameSettings func(*manifest.Entry) bool
	// Named says that the source's keys were given, not listed.
	Named         bool
	Delete, Force bool
}

// An Action is what a Step asks for.
type Action uint8

// The actions. Only the first two take any work.
const (
	Encode Action = iota
	Settle        // find out whether an entry in doubt still holds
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
	Item   *Item           // to Encode
	Old    *manifest.Entry // nil for a new key
	Err    error           // why it is to Fail
	Doomed bool            // whether the entry to Settle will then be deleted
}

// ErrReserved is the cause for a key that would clash with our own files.
var ErrReserved = errors.New("this name is reserved for the manifest and the working state")

// A Tally is what can be known only after the last key.
type Tally struct {
	SawObject bool  // whether the source has any
	Entries   int64 // in all shards
	Gone      int64 // the entries to delete, in all shards
	doomed    []uint64
}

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
