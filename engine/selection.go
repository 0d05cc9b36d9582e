package engine

import (
	"errors"
	"fmt"
	"iter"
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
	// KeyList can stand in for Keys, where those are too many to hold. It yields each
	// key once and in order, and is run several times, also side by side.
	KeyList iter.Seq2[string, error]
	// Audit, if set, is called once Match has seen every key. It returns warnings.
	Audit func() []string
}

// A Shard is one of Count parts of the keys, numbered from 0. A key belongs to
// the shard whose Index is the first 8 bytes of its SHA-256, big-endian, modulo
// Count. The zero value is not a shard, and has all keys.
type Shard struct {
	Index, Count int
}

// normalized returns s with the named keys that match in KeyList.
func (s Selection) normalized() (Selection, error) {
	if s.Shard != (Shard{}) && !ledger.Shard(s.Shard).Valid() {
		return s, fmt.Errorf("there is no shard %v: the index runs from 0 to one less than the count", s.Shard)
	}
	if s.Lone && len(s.Keys) != 1 {
		return s, errors.New("a lone object needs exactly one key")
	}
	if s.Keys != nil {
		keys := slices.Compact(slices.Sorted(slices.Values(s.Keys)))
		s.KeyList = func(yield func(string, error) bool) {
			for _, key := range keys {
				if !yield(key, nil) {
					return
				}
			}
		}
	}
	s.KeyList = only(s.KeyList, s.filters)
	return s, nil
}

type keyList = iter.Seq2[string, error]

// only filters a list, unless that is nil.
func only(keys keyList, wanted func(key string) bool) keyList {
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

func (s Selection) isNamed() bool { return s.KeyList != nil }

// ownKeys returns this shard's part of the named keys.
func (s Selection) ownKeys() keyList { return only(s.KeyList, s.Shard.owns) }

// filters reports whether a listed or named key is selected, in this shard or any other.
func (s Selection) filters(key string) bool { return s.Match == nil || s.Match(key) }

func (s Selection) selects(key string) bool { return s.filters(key) && s.Shard.owns(key) }

// String returns the shard as "I/N".
func (s Shard) String() string { return ledger.Shard(s).String() }

func (s Shard) owns(key string) bool { return ledger.Shard(s).Owns(key) }
