package engine

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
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
	// Description says which keys Match accepts. Shards whose descriptions differ are not
	// merged, and a plan is refused if it has another.
	Description string
}

// A Shard is one of Count parts of the keys, numbered from 0. Without a [Plan], a key
// belongs to the shard whose Index is the first 8 bytes of its SHA-256, big-endian,
// modulo Count. The zero value is not a shard, and has all keys.
type Shard struct {
	Index, Count int
}

// String returns the shard as "I/N".
func (s Shard) String() string { return ledger.Shard(s).String() }

func (s Selection) checked() (listing.Selection, error) {
	checked := listing.Selection{Match: s.Match, Named: s.KeyList, Shard: ledger.Share{Shard: ledger.Shard(s.Shard)}, Audit: s.Audit, Description: s.description()}
	if s.Shard != (Shard{}) && !checked.Shard.Valid() {
		return checked, fmt.Errorf("there is no shard %v: the index runs from 0 to one less than the count", s.Shard)
	}
	if s.Lone {
		if len(s.Keys) != 1 {
			return checked, errors.New("a lone object needs exactly one key")
		}
		checked.LoneKey = s.Keys[0]
	}
	if s.Keys != nil {
		checked.Named = listing.Sorted(s.Keys)
	}
	checked.Named = listing.Filter(checked.Named, checked.Matches)
	return checked, nil
}

// description is short enough for a file's header and for a message.
func (s Selection) description() string {
	const longest = 500
	text := s.Description
	switch {
	case text == "" && s.Match == nil:
		return "all keys"
	case len(text) > longest:
		text = fmt.Sprintf("%s… (%.8x)", text[:longest], sha256.Sum256([]byte(text)))
	}
	return strings.ToValidUTF8(text, "")
}
