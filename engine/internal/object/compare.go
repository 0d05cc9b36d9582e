package object

import (
	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// CompareSettings says whether this run would give an entry again, if its source is the same.
func (e *Encoder) CompareSettings(it *plan.Item, old *manifest.Entry) plan.Verdict {
	if !e.Format.describes(old) {
		return plan.Different
	}
	oldRecipe := old.Recipe
	if old.Settings != e.fingerprint {
		// The first release had no recipes, and put Cache-Control into the fingerprint.
		cacheControl := old.Headers[recipe.CacheHeader]
		if old.Settings != e.Format.Fingerprint(e.SinkSettings, cacheControl) {
			return plan.Different
		}
		oldRecipe = recipe.OfCacheControl(cacheControl)
	}
	if oldRecipe == e.recipeID(it) {
		// The first release gave files their types by name alone.
		isFromFirstRelease := old.Source.Location == "" && e.sourceIsLocal && it.Entry == nil
		if isFromFirstRelease && (mediatype.NeedsBytes(it.Key) || mediatype.ByName(it.Key) != old.ContentType) {
			return plan.Unsure
		}
		return plan.Same
	}
	had := sourceHeaders(old)
	for name, value := range e.Recipes.For(it.Key).Headers {
		if name != recipe.TypeHeader && name != recipe.EncodingHeader && had[name] != value {
			return plan.Different
		}
	}
	return plan.Unsure
}

// A Difference says how the object that a run would make differs from an old one.
type Difference uint8

// The differences.
const (
	NoDifference Difference = iota
	OtherContent
	OtherHeaders
	// OtherCompression may still come to the same bytes. Only encoding can tell.
	OtherCompression
)

// Compare reads as much of a source as it takes to tell whether an old entry's object
// can stay. That is all of it only if stampChanged. With NoDifference it returns the old
// entry, with today's stamp and fingerprints.
func (e *Encoder) Compare(it *plan.Item, old *manifest.Entry, stampChanged bool, meter *batch.Meter) (entry manifest.Entry, found Difference, err error) {
	if it.Entry != nil {
		return e.compareEncoded(it, old)
	}
	access, listed := sources.Sparse, it.Version
	if stampChanged {
		access = accessFor(old)
	}
	err = RetryIfChanged(e.b, e.Source, it, func() error {
		if it.Size != old.SourceSize() || it.Version != listed && !stampChanged {
			found = OtherContent
			return nil
		}
		if err := e.awaitStamp(it); err != nil {
			return err
		}
		return ReserveAndRead(e.b, e.Source, it, access, mice.CallMemory(old.RecordSize), func(reader sources.Reader) (err error) {
			// A file that turns out to differ is read again, to be encoded.
			if file, ok := reader.(interface{ KeepCached() }); ok {
				file.KeepCached()
			}
			entry, found, err = e.comparePlain(it, old, reader, stampChanged, meter)
			return err
		})
	})
	return entry, found, err
}

func (e *Encoder) comparePlain(it *plan.Item, old *manifest.Entry, reader sources.Reader, stampChanged bool, meter *batch.Meter) (entry manifest.Entry, found Difference, err error) {
	r := e.Recipes.For(it.Key)
	var headers map[string]string
	if stampChanged && e.headersFollowFromContent(it, old) {
		headers = sourceHeaders(old)
	} else if headers, err = plainHeaders(it, r, reader, reader); err != nil {
		return entry, found, err
	}
	entry, found, err = e.renew(it, old, headers, r.Method(headers).String())
	if err != nil || found != NoDifference || !stampChanged {
		return entry, found, err
	}
	same, err := isSourceOf(e.b, old, reader, meter.Pass(1))
	if !same {
		found = OtherContent
	}
	return entry, found, err
}

// headersFollowFromContent reports whether the same bytes would get the same headers
// again. That spares a text file the pass that finds its charset. It holds only for
// files, since an object in a bucket has headers of its own.
func (e *Encoder) headersFollowFromContent(it *plan.Item, old *manifest.Entry) bool {
	wasFile := old.Source.Location != "" && old.Source.CtimeNs != 0 && old.Source.Digest == ""
	return e.sourceIsLocal && wasFile && e.CompareSettings(it, old) == plan.Same
}

func (e *Encoder) compareEncoded(it *plan.Item, old *manifest.Entry) (manifest.Entry, Difference, error) {
	r := e.Recipes.For(it.Key)
	headers, method := r.Over(sourceHeaders(it.Entry)), it.Entry.Compression
	if changesCompression(it.Entry, r) {
		method = r.Method(headers).String()
	}
	entry, found, err := e.renew(it, old, headers, method)
	sameContent := old.Source.Digest == it.Entry.Digest || isCompressed(old) && old.Original == it.Entry.Original
	if found == NoDifference && !sameContent {
		found = OtherCompression // an encoded source cannot be compared more cheaply than it is re-encoded
	}
	return entry, found, err
}

// renew returns the entry that today's settings give the old content, and how that
// differs from the old entry.
func (e *Encoder) renew(it *plan.Item, old *manifest.Entry, headers map[string]string, method string) (manifest.Entry, Difference, error) {
	p := &payload{size: old.Size, original: old.Original, headers: headers, compression: method}
	if isCompressed(old) {
		p.coding = old.PayloadEncoding()
	}
	entry, err := e.entryOf(it, p)
	entry.Digest, entry.Waypoints, entry.Change = old.Digest, old.Waypoints, old.Change
	switch {
	case method != old.Compression && (method != "" || isCompressed(old)):
		return entry, OtherCompression, err
	case !haveSameHeaders(&entry, old):
		return entry, OtherHeaders, err
	}
	return entry, NoDifference, err
}
