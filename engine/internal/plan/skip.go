package plan

import "github.com/micebatch/micebatch/manifest"

// judge holds the rules for skipping. held is what the destination has under the key.
func (r Rules) judge(it *Item, old *manifest.Entry, held *Item) (Action, string) {
	switch {
	case old == nil:
		return Encode, "new"
	case old.Digest == "":
		return Encode, "its entry cannot be trusted"
	case old.State == manifest.InDoubt:
		return Encode, "an interrupted run may have replaced it"
	case !it.isSourceOf(old):
		return Encode, "the source changed"
	case !r.SameSettings(old):
		return Encode, "the settings changed"
	case held == nil:
		return Encode, "the output is missing"
	case held.Size != old.EncodedSize:
		return Encode, "the output has the wrong size"
	case r.Force:
		return Encode, "forced"
	}
	return Skip, "unchanged"
}

func (it *Item) isSourceOf(old *manifest.Entry) bool {
	then, now := old.Source, it.Stamp()
	if it.Entry == nil {
		then.Digest = ""
	}
	return now == then && now != manifest.Source{} && it.PayloadSize() == old.Size
}
