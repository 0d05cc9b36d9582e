package engine

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// Facts is what a destination's manifest and working state say.
type Facts struct {
	HasManifest bool
	// The sizes are those of the sources, of what MICE wraps, and of the objects.
	Objects, SourceSize, Size, EncodedSize int64
	// Formats counts the objects by their form.
	Formats map[FormatFact]int64
	Signed  bool
	// Signer is the key that the signature was checked with: the caller's, or else
	// the one that the manifest names, which proves nothing by itself.
	Signer *ecdsa.PublicKey
	// Partial says that the run that wrote the manifest did not finish.
	Partial bool
	// Unfinished names the runs that have checkpoints: "all", or such as "shard0of4".
	Unfinished []string
	// Unlisted counts the objects that a dead run published, and the manifest lacks.
	Unlisted int64
	// Locks says for each lock whether it is "held" or "abandoned". On a store that
	// cannot tell at once it is "leased".
	Locks map[string]string
}

// A FormatFact is one form in which objects are stored.
type FormatFact struct {
	Draft      mice.Draft
	RecordSize int
	Encoding   string
}

// More forms than this are counted under the zero FormatFact.
const maxFormats = 1000

// Inspect reads no object, and writes nothing.
func Inspect(ctx context.Context, from Encoded) (Facts, error) {
	facts := Facts{Formats: map[FormatFact]int64{}, Locks: map[string]string{}}
	state, err := ledger.ReadState(ctx, from.Source)
	if err == nil {
		facts.Unfinished, facts.Unlisted = state.Unfinished, state.Unlisted
		err = facts.findLocks(ctx, from.Store)
	}
	if err != nil {
		return facts, err
	}
	file, err := OpenManifest(ctx, from.Destination, from.PublicKey)
	if errors.Is(err, ErrNoManifest) && len(facts.Unfinished)+len(facts.Locks) > 0 {
		return facts, nil
	}
	if err == nil && from.PublicKey == nil && file.Signed && file.Signer != nil {
		from.PublicKey = file.Signer
		file, err = OpenManifest(ctx, from.Destination, from.PublicKey)
	}
	if err != nil {
		return facts, err
	}
	facts.HasManifest, facts.Objects, facts.Signed, facts.Signer, facts.Partial = true, file.Objects, file.Signed, from.PublicKey, file.Partial
	for entry, err := range file.Entries() {
		if err != nil {
			return facts, err
		}
		facts.SourceSize, facts.Size, facts.EncodedSize = facts.SourceSize+entry.SourceSize(), facts.Size+entry.Size, facts.EncodedSize+entry.EncodedSize
		digest, _ := entry.ParseDigest() // Open has checked it
		format := FormatFact{digest.Draft, entry.RecordSize, entry.Encoding}
		if facts.Formats[format] == 0 && len(facts.Formats) >= maxFormats {
			format = FormatFact{}
		}
		facts.Formats[format]++
	}
	return facts, nil
}

func (f *Facts) findLocks(ctx context.Context, store Store) error {
	for object, err := range store.Source.List(ctx, sources.StateFolder) {
		if err != nil {
			return fmt.Errorf("list the working state: %w", err)
		}
		name, kind, _ := strings.Cut(strings.TrimPrefix(object.Key, sources.StateFolder), ".")
		switch sink, canTell := store.Sink.(interface{ IsLocked(name string) bool }); {
		case kind != "lock" && kind != "lease":
		case !canTell:
			f.Locks[name] = "leased"
		case sink.IsLocked(name):
			f.Locks[name] = "held"
		default:
			f.Locks[name] = "abandoned"
		}
	}
	return nil
}
