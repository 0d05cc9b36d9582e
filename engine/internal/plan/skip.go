package plan

import (
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// chooseAction holds the rules for skipping. stored is what the destination has under the key.
func (r Rules) chooseAction(it *Item, old *manifest.Entry, stored *Item) (Action, string) {
	switch {
	case old == nil || IsUnlisted(old):
		return Encode, "new"
	case old.Digest == "":
		return Encode, "its entry cannot be trusted"
	case old.State == manifest.InDoubt:
		return Encode, "an interrupted run may have replaced it"
	case it.SourceSize() != old.SourceSize():
		return Encode, SourceChanged
	}
	switch settings := r.Settings(it, old); {
	case settings == Different:
		return Encode, SettingsChanged
	case stored == nil:
		return Encode, "the output is missing"
	case stored.Size != old.EncodedSize:
		return Encode, WrongSize
	case r.Force:
		return Encode, "forced"
	case !r.hasStampOf(it, old):
		return Compare, SourceChanged
	case settings == Unsure:
		return Compare, SettingsChanged
	case IsReplaced(stored, old):
		return Verify, OutputChanged
	}
	return Skip, Unchanged
}

// The reasons that the stages after the plan look at, or give too.
const (
	Unchanged       = "unchanged"
	SourceChanged   = "the source changed"
	SettingsChanged = "the settings changed"
	OutputChanged   = "something else changed the output"
	WrongSize       = "the output has the wrong size"
)

// IsReplaced reports whether the destination's object has another stamp than its entry.
// Where either has none, the object is believed.
func IsReplaced(stored *Item, old *manifest.Entry) bool {
	now := stored.StoredStamp()
	return now != old.Stamp && now != manifest.Stamp{} && old.Stamp != manifest.Stamp{}
}

// isContested is as in a [Step]. Both arguments may be nil.
func isContested(stored *Item, old *manifest.Entry) bool {
	return old == nil || old.State != manifest.Stored || stored == nil || stored.Size != old.EncodedSize || IsReplaced(stored, old)
}

func (r Rules) hasStampOf(it *Item, old *manifest.Entry) bool {
	then, now := old.Source, it.Stamp(r.SourceFingerprint)
	if it.Entry != nil {
		return now == then
	}
	then.Digest = ""
	if then.Location == "" { // the first release wrote none
		now.Location = ""
	}
	return now == then && it.Version != sources.Version{}
}
