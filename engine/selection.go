package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/micebatch/micebatch/engine/internal/ledger"
)

// A Selection says which keys a job is about. The zero value selects all.
type Selection struct {
	// Match, if set, must accept a key. It is called from several goroutines.
	Match func(key string) bool
	// Keys, unless nil, names the objects, so that nothing is listed.
	Keys []string
	// Lone says that the source is the one object in Keys, not the folder around it.
	Lone  bool
	Shard Shard
}

// A Shard is one of Count parts of the keys, numbered from 0. A key belongs to
// the shard whose Index is the first 8 bytes of its SHA-256, big-endian, modulo
// Count. The zero value is not a shard, and has all keys.
type Shard struct {
	Index, Count int
}

// normalized returns s with its keys in order, and only those that match.
func (s Selection) normalized() (Selection, error) {
	if s.Shard != (Shard{}) && !ledger.Shard(s.Shard).Valid() {
		return s, fmt.Errorf("there is no shard %v: the index runs from 0 to one less than the count", s.Shard)
	}
	if s.Lone && len(s.Keys) != 1 {
		return s, errors.New("a lone object needs exactly one key")
	}
	if s.Keys != nil {
		s.Keys = slices.DeleteFunc(slices.Clone(s.Keys), func(key string) bool { return s.Match != nil && !s.Match(key) })
		slices.Sort(s.Keys)
		s.Keys = slices.Compact(s.Keys)
	}
	return s, nil
}

// filters reports whether a key is selected in this shard or any other.
func (s Selection) filters(key string) bool {
	if s.Keys != nil {
		_, found := slices.BinarySearch(s.Keys, key)
		return found
	}
	return s.Match == nil || s.Match(key)
}

func (s Selection) selects(key string) bool { return s.filters(key) && s.Shard.owns(key) }

// String returns the shard as "I/N".
func (s Shard) String() string { return ledger.Shard(s).String() }

func (s Shard) owns(key string) bool { return ledger.Shard(s).Owns(key) }
