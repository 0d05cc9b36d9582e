package object

import (
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
)

// LostHeaders gathers the objects that have the right body and lack a header, as after
// a copy by a tool that drops headers. It is safe for concurrent use.
type LostHeaders struct {
	keys [len(neededHeaders)]batch.KeySample
}

var neededHeaders = [...]string{recipe.EncodingHeader, DigestHeader, recipe.CacheHeader}

// note takes the headers that a store has for an encoded item. l may be nil.
func (l *LostHeaders) note(it *plan.Item, stored map[string]string) {
	if l == nil || it.Version.ETag == "" { // a folder keeps no headers
		return
	}
	want := storedHeaders(it.Entry)
	// An upload in parts that read its source only once learned its digest too late to store it.
	isAsWritten := it.Entry.Stamp == manifest.Stamp{} || it.Entry.Stamp == it.StoredStamp()
	if strings.Contains(it.Version.ETag, "-") && isAsWritten && stored[recipe.EncodingHeader] != "" {
		delete(want, DigestHeader)
	}
	for i, name := range neededHeaders {
		if want[name] != "" && stored[name] == "" {
			l.keys[i].Add(it.Key)
		}
	}
}

// Warn gives one warning for each header that was lost, and forgets the keys.
func (l *LostHeaders) Warn(b *batch.Batch) {
	for i, name := range neededHeaders {
		if keys := &l.keys[i]; keys.Count > 0 {
			b.Warn("", fmt.Sprintf("the header %s is missing from %s, as after a copy that drops headers: %s; encode --force writes them again",
				name, keys.CountOf("object"), keys.Names()))
			*keys = batch.KeySample{}
		}
	}
}
