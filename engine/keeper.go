package engine

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A keeper keeps a destination's ledger true while objects come and go.
type keeper struct {
	b       *batch
	account *ledger.Ledger
	dst     Destination
}

func (k keeper) record(entry manifest.Entry) {
	if err := k.account.Record(entry); err != nil {
		k.b.stop(err)
	}
}

// settle reads an object to see whether an entry in doubt still describes it.
func (k keeper) settle(old *manifest.Entry) {
	if k.b.stopped() {
		return
	}
	err := errMissing
	if old.Digest != "" {
		it := &item{Object: sources.Object{Key: old.Key}, Stale: true, Entry: old}
		err = k.b.verify(Encoded{Destination: k.dst}, it, nil)
	}
	switch {
	case err == nil:
		entry := *old
		entry.State = manifest.Stored
		k.record(entry)
	case isMismatch(err):
		if old.Digest != "" && !errors.Is(err, errMissing) {
			k.b.warn(old.Key, fmt.Sprintf("its entry is dropped, because an unfinished run replaced the object (%v)", err))
		}
		k.record(manifest.Entry{Key: old.Key, State: manifest.Removed})
	default:
		k.b.warnOrStop(old.Key, fmt.Errorf("cannot check what an unfinished run left: %w", err))
	}
}
