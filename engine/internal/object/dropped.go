package object

import (
	"maps"
	"slices"
	"strconv"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
)

// A DroppedSetting is one that an old object was made with, and that this run does not mention.
type DroppedSetting struct {
	// Name is the same for all objects, and Was is this one's value.
	Name, Was string
}

// DroppedSettings returns the settings whose absence makes an old object be written
// again. renewed is the entry that a comparison found the object would get, or nil.
func (e *Encoder) DroppedSettings(it *plan.Item, old *manifest.Entry, renewed *manifest.Entry) (dropped []DroppedSetting) {
	if it.Entry == nil { // a re-encode warns of its format by itself
		if !e.RecordSizeIsChosen && old.RecordSize != e.Format.RecordSize {
			dropped = append(dropped, DroppedSetting{"--record-size", strconv.Itoa(old.RecordSize)})
		}
		if digest, _ := old.ParseDigest(); !e.DraftIsChosen && digest.Draft != e.Format.Draft {
			dropped = append(dropped, DroppedSetting{"--draft", digest.Draft.String()})
		}
	}
	if e.SinkSettings == "" && HadSinkSettings(old) {
		dropped = append(dropped, DroppedSetting{Name: SinkSettingNames})
	}
	r := e.Recipes.For(it.Key)
	if isCompressed(old) && !r.ChoosesMethod && it.Entry == nil {
		dropped = append(dropped, DroppedSetting{"--compress", old.PayloadEncoding()})
	}
	if old.Recipe == "" || old.Recipe == e.recipeID(it) {
		return dropped
	}
	for _, name := range slices.Sorted(maps.Keys(old.Headers)) {
		_, isAskedFor := r.Headers[name]
		// A file has no headers of its own. An object in a bucket may, and then they stay.
		if !isAskedFor && (e.sourceIsLocal && it.Entry == nil || renewed != nil && renewed.Headers[name] == "") {
			dropped = append(dropped, DroppedSetting{"the header " + name, strconv.Quote(old.Headers[name])})
		}
	}
	return dropped
}

// SinkSettingNames lists the flags behind SinkSettings. An entry has only their fingerprint.
const SinkSettingNames = "--tag, --storage-class, --acl or encryption"

// HadSinkSettings reports whether an entry's fingerprint can only stand for sink settings.
func HadSinkSettings(entry *manifest.Entry) bool {
	if entry.Settings == "" || entry.Settings == (Format{}).Fingerprint("", entry.Headers[recipe.CacheHeader]) {
		return false
	}
	digest, _ := entry.ParseDigest()
	return len(digest.Signatures) == 0
}
