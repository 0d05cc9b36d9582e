package engine

import (
	"io"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// judgeSettings says whether this run would give an entry again, if its source is the same.
func (e *maker) judgeSettings(it *item, old *manifest.Entry) plan.Verdict {
	r, oldRecipe := e.recipes.For(it.Key), old.Recipe
	if !e.format.describes(old) {
		return plan.Different
	}
	if cacheControl := old.Headers[cacheHeader]; old.Settings != e.settings {
		if old.Settings != e.firstSettings(cacheControl) {
			return plan.Different
		}
		oldRecipe = recipe.OfCacheControl(cacheControl)
	}
	if oldRecipe == e.recipeID(it) {
		// The first release gave files their types by name alone.
		isFirst := old.Source.Location == "" && e.isLocal && it.Entry == nil
		if isFirst && (mediatype.NeedsBytes(it.Key) || mediatype.ByName(it.Key) != old.ContentType) {
			return plan.Unsure
		}
		return plan.Same
	}
	had := sourceHeaders(old)
	for name, value := range r.Headers {
		if name != typeHeader && name != encodingHeader && had[name] != value {
			return plan.Different
		}
	}
	return plan.Unsure
}

// A finding is what an examination says of an object that is intact.
type finding uint8

const (
	sameObject finding = iota
	otherContent
	otherHeaders
	otherCompression // which may come to the same bytes
)

// examine looks at a source, and writes nothing. With sameObject it returns the old
// entry with today's stamp and fingerprints.
func (e *maker) examine(t *task) (entry manifest.Entry, found finding, err error) {
	it, old, r := t.Item, t.Old, e.recipes.For(t.Key)
	if it.Entry != nil {
		return e.examineEncoded(it, old)
	}
	access := sources.Sparse
	if t.Restamped {
		access = accessFor(old)
	}
	err = e.whileUnchanged(e.source, it, func() error {
		isNewer := it.Version != t.listed
		if found = sameObject; it.Size != old.SourceSize() || isNewer && !t.Restamped {
			found = otherContent
			return nil
		}
		if err := e.awaitStamp(it); err != nil {
			return err
		}
		return e.readAlone(e.source, it, access, mice.CallMemory(old.RecordSize), func(reader sources.Reader) (err error) {
			var headers map[string]string
			if t.Restamped && e.contentDecides(it, old) {
				headers = sourceHeaders(old)
			} else if headers, err = describe(it, r, reader, reader); err != nil {
				return err
			}
			if entry, found, err = e.renew(it, old, headers, r.Method(headers).String()); err != nil || found != sameObject || !t.Restamped {
				return err
			}
			same, err := e.isSourceOf(old, reader, t.meter.pass(1))
			if !same {
				found = otherContent
			}
			return err
		})
	})
	return entry, found, err
}

// contentDecides reports whether the same bytes would get the same headers again, which
// spares a text file the pass that finds its charset. Only files have no headers of their own.
func (e *maker) contentDecides(it *item, old *manifest.Entry) bool {
	wasFile := old.Source.Location != "" && old.Source.CtimeNs != 0 && old.Source.Digest == ""
	return e.isLocal && wasFile && e.judgeSettings(it, old) == plan.Same
}

func (e *maker) examineEncoded(it *item, old *manifest.Entry) (manifest.Entry, finding, error) {
	r := e.recipes.For(it.Key)
	headers, method := r.Over(sourceHeaders(it.Entry)), it.Entry.Compression
	if repacks(it.Entry, r) {
		method = r.Method(headers).String()
	}
	entry, found, err := e.renew(it, old, headers, method)
	sameContent := old.Source.Digest == it.Entry.Digest || isCompressed(old) && old.Original == it.Entry.Original
	if found == sameObject && !sameContent {
		found = otherCompression // an encoded source cannot be compared more cheaply than it is re-encoded
	}
	return entry, found, err
}

// renew returns the entry that today's settings give the old content, and how that
// differs from the old entry.
func (e *maker) renew(it *item, old *manifest.Entry, headers map[string]string, method string) (manifest.Entry, finding, error) {
	p := &payload{size: old.Size, original: old.Original, headers: headers, compression: method}
	if isCompressed(old) {
		p.coding = old.PayloadEncoding()
	}
	entry, err := e.entryOf(it, p)
	entry.Digest, entry.Change = old.Digest, old.Change
	switch {
	case method != old.Compression && (method != "" || isCompressed(old)):
		return entry, otherCompression, err
	case !haveSameHeaders(&entry, old):
		return entry, otherHeaders, err
	}
	return entry, sameObject, err
}

// accessFor returns the order in which isSourceOf reads.
func accessFor(entry *manifest.Entry) sources.Access {
	if isCompressed(entry) {
		return sources.Forward
	}
	return sources.Backward
}

// isSourceOf reports whether content, which has the right size, is what an entry was made from.
func (b *batch) isSourceOf(entry *manifest.Entry, content io.ReaderAt, progress func(int64)) (bool, error) {
	if !isCompressed(entry) {
		return b.hasProofOf(&payload{bytes: content, size: entry.Size}, entry, progress)
	}
	watcher := stopping{b.ctx, progressWriter(progress)}
	original, err := compression.Describe(io.TeeReader(io.NewSectionReader(content, 0, entry.Original.Size), watcher))
	return err == nil && original == entry.Original, err
}

func (b *batch) hasProofOf(p *payload, entry *manifest.Entry, progress func(int64)) (bool, error) {
	want, err := entry.ParseDigest()
	if err != nil {
		return false, err
	}
	got, err := p.pass(b.ctx, mice.Encoder{RecordSize: entry.RecordSize, Pool: b.Pool, Progress: progress}, nil)
	return err == nil && got.Proof == want.Proof, err
}
