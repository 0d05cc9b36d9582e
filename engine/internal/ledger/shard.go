package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// A Shard is one of Count parts of the keys. The zero value has all keys.
type Shard struct{ Index, Count int }

// String returns the shard as "I/N".
func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// Valid reports whether the index fits the count.
func (s Shard) Valid() bool { return s.Index >= 0 && s.Index < s.Count }

// Owns reports whether a key is dealt to this shard.
func (s Shard) Owns(key string) bool {
	if s.Count == 0 {
		return true
	}
	sum := sha256.Sum256([]byte(key))
	return binary.BigEndian.Uint64(sum[:])%uint64(s.Count) == uint64(s.Index)
}

const (
	wholeScope = "all"
	shardScope = "shard%dof%d"
)

// Scope names a run's lock and its checkpoints.
func (s Shard) Scope() string {
	if s.Count == 0 {
		return wholeScope
	}
	return fmt.Sprintf(shardScope, s.Index, s.Count)
}

func parseScope(scope string) (s Shard, ok bool) {
	if scope == wholeScope {
		return Shard{}, true
	}
	_, err := fmt.Sscanf(scope, shardScope, &s.Index, &s.Count)
	return s, err == nil && s.Valid() && s.Scope() == scope
}

// isSibling reports whether two runs can have no key in common.
func (s Shard) isSibling(other Shard) bool { return s.Count == other.Count && s.Index != other.Index }

// ConflictsWith reports whether a run of that scope may have keys of this shard.
func (s Shard) ConflictsWith(scope string) bool {
	other, ok := parseScope(scope)
	return !ok || !s.isSibling(other)
}
