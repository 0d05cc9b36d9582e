package plan

import (
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// judge holds the rules for skipping. held is what the destination has under the key.
func (r Rules) judge(it *Item, old *manifest.Entry, held *Item) (Action, string) {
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
	case held == nil:
		return Encode, "the output is missing"
	case held.Size != old.EncodedSize:
		return Encode, "the output has the wrong size"
	case r.Force:
		return Encode, "forced"
	case !r.hasStampOf(it, old):
		return Examine, SourceChanged
	case settings == Unsure:
		return Examine, SettingsChanged
	}
	return Skip, Unchanged
}

// Reasons that an examination can give too.
const (
	Unchanged       = "unchanged"
	SourceChanged   = "the source changed"
	SettingsChanged = "the settings changed"
)

func (r Rules) hasStampOf(it *Item, old *manifest.Entry) bool {
	then, now := old.Source, it.Stamp(r.Root)
	if it.Entry != nil {
		return now == then
	}
	if then.Digest = ""; then.Location == "" { // the first release wrote none
		now.Location = ""
	}
	return now == then && it.Version != sources.Version{}
}
