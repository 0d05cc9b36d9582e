package listing

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
)

// A KeyList yields each of its keys once and in order. It can be run several times,
// also side by side.
type KeyList = iter.Seq2[string, error]

// A Selection says which keys a job is about. The zero value selects all.
type Selection struct {
	// Match, if set, must accept a key.
	Match func(key string) bool
	// Named, unless nil, has the keys that Match accepts of those that the user gave.
	// Nothing is listed then.
	Named KeyList
	// LoneKey, unless empty, says that the source is that one object, not the folder around it.
	LoneKey string
	Shard   ledger.Share
	// Description says which keys Match accepts. It is empty if that is not known.
	Description string
	// Audit, if set, returns warnings once Match has seen every key.
	Audit func() []string
}

// IsNamed reports whether the keys were given, so that nothing is listed.
func (s Selection) IsNamed() bool { return s.Named != nil }

// IsLone reports whether the source is one object.
func (s Selection) IsLone() bool { return s.LoneKey != "" }

// SeesOnlyOwnKeys reports whether the run is a shard that learns nothing of the others' keys.
func (s Selection) SeesOnlyOwnKeys() bool {
	return s.Shard.Count > 1 && (s.Shard.IsPlanned() || s.IsNamed())
}

// OwnKeys returns this shard's part of the named keys, or nil if none are named.
func (s Selection) OwnKeys() KeyList { return Filter(s.Named, s.Shard.Owns) }

// HashOfNamed stands for the named keys of all shards. It is empty if none are named,
// or they cannot be read.
func (s Selection) HashOfNamed() string {
	if !s.IsNamed() {
		return ""
	}
	hash := sha256.New()
	for key, err := range s.Named {
		if err != nil {
			return ""
		}
		hash.Write([]byte(key + "\x00"))
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil))
}

// Matches reports whether a listed or named key is selected, in this shard or any other.
func (s Selection) Matches(key string) bool { return s.Match == nil || s.Match(key) }

// Selects reports whether a listed or named key is selected in this shard.
func (s Selection) Selects(key string) bool { return s.Matches(key) && s.Shard.Owns(key) }

// PlaceIn returns where the job's input is: the source, or its lone object.
func (s Selection) PlaceIn(source sources.Source) store.Place {
	if s.IsLone() {
		return store.PlaceOf(source).Of(s.LoneKey)
	}
	return store.PlaceOf(source)
}

// WarnOfUnusedPatterns may be called once Match has seen every key.
func (s Selection) WarnOfUnusedPatterns(b *batch.Batch) {
	if s.Audit != nil && !b.Stopped() {
		for _, warning := range s.Audit() {
			b.Warn("", warning)
		}
	}
}

// Sorted returns a list of keys that are in any order.
func Sorted(keys []string) KeyList {
	keys = slices.Compact(slices.Sorted(slices.Values(keys)))
	return func(yield func(string, error) bool) {
		for _, key := range keys {
			if !yield(key, nil) {
				return
			}
		}
	}
}

// Filter returns the wanted keys of a list, or nil if the list is nil.
func Filter(keys KeyList, wanted func(key string) bool) KeyList {
	if keys == nil {
		return nil
	}
	return func(yield func(string, error) bool) {
		for key, err := range keys {
			if (err != nil || wanted(key)) && !yield(key, err) {
				return
			}
		}
	}
}
