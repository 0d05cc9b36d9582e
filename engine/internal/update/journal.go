package update

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"syscall"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/manifest"
)

// A journal records in the ledger what a run does. Where the ledger is in doubt about a
// key, as after a crash, it reads the object to find out.
//
// Two kinds of entry describe no object. A claim says that a run was about to write a key
// that had no entry. An unlisted entry says that the key holds some object of ours.
type journal struct {
	b         *batch.Batch
	ledger    *ledger.Ledger
	dst       store.Destination
	strangers *guard.StrangerCheck
	// dropsUntrusted forgets the objects whose entries our key did not sign.
	dropsUntrusted bool
}

// openJournal refuses to drop the destination's signature, unless unsign allows it.
func openJournal(b *batch.Batch, dst store.Destination, shard ledger.Share, signKey *ecdsa.PrivateKey, unsign bool, strangers *guard.StrangerCheck) (journal, error) {
	l, err := dst.OpenLedger(b, shard, signKey, func(message string) { b.Warn("", message) })
	if err == nil && !unsign {
		err = guard.RefuseUnsigning(l)
	}
	return journal{b: b, ledger: l, dst: dst, strangers: strangers}, err
}

func (j journal) record(entry manifest.Entry) {
	if err := j.ledger.Record(entry); err != nil {
		j.b.Stop(err)
	}
}

// withdrawIntent restores the old entry of a key that was never written. old may be nil.
func (j journal) withdrawIntent(key string, old *manifest.Entry) {
	if old == nil {
		old = &manifest.Entry{Key: key, State: manifest.Removed}
	}
	j.record(*old)
}

// changeOf returns what writing an object means to a cache. old may be nil.
func changeOf(old *manifest.Entry) manifest.Change {
	if old == nil || old.Change == manifest.Added {
		return manifest.Added
	}
	// A claimed key counts as added, unless an earlier list of changes has reported it.
	if wasReported := old.Unlisted && old.Change == ""; old.Claim != "" && !wasReported {
		return manifest.Added
	}
	return manifest.Changed
}

// recheckIfInDoubt is for a key that this run will not write. old may be nil.
func (j journal) recheckIfInDoubt(old *manifest.Entry) {
	if old != nil && old.State == manifest.InDoubt {
		j.recheck(old)
	}
}

// recheck records what is true of a key whose entry is in doubt.
func (j journal) recheck(old *manifest.Entry) {
	if j.b.Stopped() {
		return
	}
	entry, err := j.entryFromStore(old)
	switch {
	case err != nil:
		j.b.WarnOrStop(old.Key, fmt.Errorf("cannot check what an unfinished run left: %w", err))
	case entry.Unlisted && old.Unlisted: // the ledger says so already
	default:
		j.record(entry)
	}
}

// entryFromStore returns the old entry if that still describes the object. An object of ours
// that it does not describe is noted as Unlisted, so that a later run can replace or delete it.
func (j journal) entryFromStore(old *manifest.Entry) (manifest.Entry, error) {
	if old.Digest != "" {
		it := plan.Unseen(old.Key)
		it.Entry = old
		if err := object.Verify(j.b, store.Encoded{Destination: j.dst}, it, nil, nil); !object.IsMismatch(err) {
			entry := *old
			entry.State, entry.Stamp = manifest.Stored, it.StoredStamp()
			return entry, err
		}
	}
	isOurs, err := j.hasOwnObject(old)
	removed := manifest.Entry{Key: old.Key, State: manifest.Removed}
	switch {
	case isOurs && j.dropsUntrusted && old.Digest == "" && !plan.IsUnlisted(old):
		// The entry is forgotten and the object stays, so no deletion is reported.
	case isOurs:
		return manifest.Entry{Key: old.Key, State: manifest.InDoubt, Unlisted: true, Claim: old.Claim, Change: changeOf(old)}, nil
	case old.Claim == "" || old.Unlisted: // there was an object, which caches may have
		removed.Change = manifest.Deleted
	}
	return removed, err
}

// hasOwnObject reports whether there is an object of ours under an entry's key. A claim
// alone does not show it: the run may have died before it wrote, and a stranger come since.
func (j journal) hasOwnObject(entry *manifest.Entry) (bool, error) {
	existing := listing.Stat(j.b, j.dst.Source, entry.Key)
	switch {
	case existing.IsMissing(), j.dst.Place().IsLocal() && !canBeFile(entry.Key, existing.Err):
		return false, nil
	case !existing.IsObject() || entry.Claim == "":
		return existing.IsObject(), existing.Err
	}
	err := j.strangers.Refuse(plan.Step{Key: entry.Key, Existing: existing, Old: entry, IsContested: true, Occupied: entry.Key})
	if errors.Is(err, guard.ErrStranger) {
		return false, nil
	}
	return err == nil, err
}

// canBeFile reports whether a key is a legal file name here, given what Stat said of it.
func canBeFile(key string, statErr error) bool {
	_, err := files.LocalName(key)
	return err == nil && !errors.Is(statErr, syscall.ENAMETOOLONG)
}
