package guard

import (
	"slices"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
)

// Reserved holds the keys of an output that no job may write, beside the working state's.
type Reserved []string

// ReservedIn returns the keys under which an output has files that the run itself uses.
func ReservedIn(output store.Store, inUse ...store.Place) Reserved {
	return output.Place().KeysOf(inUse...)
}

// ReservedInDestination also sets the manifest's keys aside.
func ReservedInDestination(dst store.Destination, inUse ...store.Place) Reserved {
	return append(ReservedIn(dst.Store, inUse...), dst.ManifestKeys()...)
}

// Has reports whether a key is reserved.
func (r Reserved) Has(key string) bool {
	isState := strings.HasPrefix(key, sources.StateFolder) || key == strings.TrimSuffix(sources.StateFolder, "/")
	return isState || slices.Contains(r, key)
}

// Refuse returns an error if a key is reserved.
func (r Reserved) Refuse(key string) error {
	if r.Has(key) {
		return plan.ErrReserved
	}
	return nil
}
