package engine

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A keeper keeps a destination's ledger true while objects come and go.
type keeper struct {
	b       *batch
	account *ledger.Ledger
	dst     Destination
	owner   *owner
	// dropsUntrusted forgets the objects whose entries our key did not sign.
	dropsUntrusted bool
}

func (k keeper) record(entry manifest.Entry) {
	if err := k.account.Record(entry); err != nil {
		k.b.stop(err)
	}
}

// restore takes back the mark of a task that changed nothing.
func (k keeper) restore(t *task) {
	if t.Old != nil {
		k.record(*t.Old)
	} else {
		k.record(manifest.Entry{Key: t.Key, State: manifest.Removed})
	}
}

// changeOf returns what writing an object is to a cache. old may be nil.
func changeOf(old *manifest.Entry) manifest.Change {
	if old == nil || old.Change == manifest.Added || old.Claim != "" && (!old.Unlisted || old.Change != "") {
		return manifest.Added
	}
	return manifest.Changed
}

// settle reads an object to see whether an entry in doubt still describes it. If not,
// and the object is ours, that is noted, so that a later run can replace or delete it.
func (k keeper) settle(old *manifest.Entry) {
	if k.b.stopped() {
		return
	}
	entry, err := k.settled(old)
	switch {
	case err != nil:
		k.b.warnOrStop(old.Key, fmt.Errorf("cannot check what an unfinished run left: %w", err))
	case !entry.Unlisted || !old.Unlisted:
		k.record(entry)
	}
}

func (k keeper) settled(old *manifest.Entry) (manifest.Entry, error) {
	if old.Digest != "" {
		it := &item{Object: sources.Object{Key: old.Key}, Stale: true, Entry: old}
		if err := k.b.verify(Encoded{Destination: k.dst}, it, nil); !isMismatch(err) {
			entry := *old
			entry.State = manifest.Stored
			return entry, err
		}
	}
	isOurs, err := k.holdsOurs(old)
	switch removed := (manifest.Entry{Key: old.Key, State: manifest.Removed}); {
	case isOurs && k.dropsUntrusted && old.Digest == "" && !plan.IsUnlisted(old):
		return removed, nil
	case isOurs:
		return manifest.Entry{Key: old.Key, State: manifest.InDoubt, Unlisted: true, Claim: old.Claim, Change: changeOf(old)}, nil
	case old.Claim == "" || old.Unlisted:
		removed.Change = manifest.Deleted
		return removed, err
	default:
		return removed, err
	}
}

// holdsOurs reports whether there is an object of ours under an entry's key. A claim
// alone does not show it: the run may have died first, and a stranger come since.
func (k keeper) holdsOurs(entry *manifest.Entry) (bool, error) {
	held := new(item)
	switch held.Object, held.Err = k.dst.Source.Stat(k.b.ctx, entry.Key); {
	case held.IsMissing(), k.dst.place().isLocal() && !canBeFile(entry.Key, held.Err):
		return false, nil
	case !held.IsObject() || entry.Claim == "":
		return held.IsObject(), held.Err
	}
	err := k.owner.refuseStranger(plan.Step{Taken: held, Old: entry})
	if errors.Is(err, ErrStranger) {
		return false, nil
	}
	return err == nil, err
}

// canBeFile reports whether a folder could hold a key that it gave this error for.
func canBeFile(key string, statErr error) bool {
	_, err := files.LocalName(key)
	return err == nil && !errors.Is(statErr, syscall.ENAMETOOLONG)
}
