package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/manifest"
)

// A Shard is one of Count parts of the keys. The zero value has all keys.
type Shard struct{ Index, Count int }

// String returns the shard as "I/N".
func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// Valid reports whether the index fits the count.
func (s Shard) Valid() bool { return s.Index >= 0 && s.Index < s.Count }

// Owns reports whether a key is dealt to this shard.
func (s Shard) Owns(key string) bool { return s.Count == 0 || indexOf(key, s.Count) == s.Index }

func indexOf(key string, count int) int {
	sum := sha256.Sum256([]byte(key))
	return int(binary.BigEndian.Uint64(sum[:]) % uint64(count))
}

// A Share is the keys that one run is in charge of. The other fields are those of a shard
// that follows a plan. Without one, its keys are dealt by their hash.
type Share struct {
	Shard
	// Plan stands for the bounds of all the plan's ranges, in letters and digits.
	Plan string
	Keys manifest.Range
	// PlannedObjects counts those of all shards.
	PlannedObjects int64
	// Indexed, if set, is what the plan knows of the manifest that is to be read.
	Indexed *Indexed
}

// IsPlanned reports whether the keys are one range of a plan.
func (s Share) IsPlanned() bool { return s.Plan != "" }

// Owns reports whether a key is in the share.
func (s Share) Owns(key string) bool {
	if s.IsPlanned() {
		return s.Keys.Holds(key)
	}
	return s.Shard.Owns(key)
}

// Scope names a run's lock and its checkpoints.
func (s Share) Scope() string { return s.scope().String() }

// ConflictsWith reports whether a run of that scope may have keys of this share.
func (s Share) ConflictsWith(name string) bool {
	other, ok := parseScope(name)
	return !ok || !s.scope().isSibling(other)
}

// A scope is as much of a share as the name of a lock or a checkpoint tells.
type scope struct {
	Shard
	plan string
}

func (s Share) scope() scope { return scope{s.Shard, s.Plan} }

const (
	wholeScope = "all"
	shardScope = "shard%dof%d"
	planMarker = "plan"
)

func (s scope) String() string {
	switch {
	case s.Count == 0:
		return wholeScope
	case s.plan == "":
		return fmt.Sprintf(shardScope, s.Index, s.Count)
	}
	return fmt.Sprintf(shardScope, s.Index, s.Count) + planMarker + s.plan
}

func parseScope(name string) (s scope, ok bool) {
	if name == wholeScope {
		return scope{}, true
	}
	shard, plan, _ := strings.Cut(name, planMarker)
	_, err := fmt.Sscanf(shard, shardScope, &s.Index, &s.Count)
	s.plan = plan
	return s, err == nil && s.Valid() && s.String() == name
}

// dealsLike reports whether two runs cut the keys into the same parts.
func (s scope) dealsLike(other scope) bool { return s.Count == other.Count && s.plan == other.plan }

// isSibling reports whether two runs can have no key in common.
func (s scope) isSibling(other scope) bool { return s.dealsLike(other) && s.Index != other.Index }
