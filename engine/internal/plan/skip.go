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
		return Encode, "the output has the wrong size"
	case r.Force:
		return Encode, "forced"
	case !r.hasStampOf(it, old):
		return Compare, SourceChanged
	case settings == Unsure:
		return Compare, SettingsChanged
	}
	return Skip, Unchanged
}

// Reasons that a comparison can give too.
const (
	Unchanged       = "unchanged"
	SourceChanged   = "the source changed"
	SettingsChanged = "the settings changed"
)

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
