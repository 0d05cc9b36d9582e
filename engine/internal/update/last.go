package update

import (
	"cmp"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/internal/glob"
)

// LastKeys says which keys are written after all others, so that no page is published
// before the files that it names, and no service worker before the pages that it caches.
type LastKeys struct {
	patterns glob.Patterns
	pages    bool
	encoder  *object.Encoder
}

// NewLastKeys takes the keys that match a pattern, and with pages also those of HTML.
func NewLastKeys(patterns []string, pages bool, encoder *object.Encoder) (LastKeys, error) {
	compiled, err := glob.Compile(patterns...)
	return LastKeys{compiled, pages, encoder}, err
}

// A turn says when a key is written.
type turn uint8

const (
	early turn = iota
	pageTurn
	// finalTurn is that of the keys that match a pattern.
	finalTurn
	// unknownTurn is that of a file with no extension, until its bytes show whether it is a page.
	unknownTurn
)

func (t turn) isLate() bool { return t == pageTurn || t == finalTurn }

// turnOf goes by what is known without reading.
func (l LastKeys) turnOf(it *plan.Item) turn {
	if l.patterns.Match(it.Key) {
		return finalTurn
	}
	if !l.pages {
		return early
	}
	contentType := l.encoder.Recipes.For(it.Key).Headers[recipe.TypeHeader]
	if contentType == "" && it.Entry != nil {
		contentType = it.Entry.ContentType
	}
	if contentType == "" && mediatype.IsNameless(it.Key) {
		return unknownTurn
	}
	return turnOfType(cmp.Or(contentType, mediatype.ByName(it.Key)))
}

// readTurn reads an item's start. One that cannot be read goes early, so that it fails
// before the pages go out.
func (l LastKeys) readTurn(it *plan.Item) turn {
	contentType, _ := l.encoder.ContentType(it)
	return turnOfType(contentType)
}

func turnOfType(contentType string) turn {
	if mediatype.IsPage(contentType) {
		return pageTurn
	}
	return early
}
