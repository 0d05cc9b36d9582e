package engine

import (
	"slices"
	"strings"

	"github.com/micebatch/micebatch/sources"
)

// A prober finds the objects that a listing hides, as MinIO's hides docs/a behind an
// object docs. It asks the store only about keys below a listed object.
type prober struct {
	b      *batch
	store  sources.Source
	passed []string // the listed objects that later keys may lie below
}

// watch notes the objects of a listing as a cursor reads it.
func (p *prober) watch(listing items) items {
	return func(yield func(*item, error) bool) {
		for it, err := range listing {
			if err == nil && it.IsObject() {
				p.passed = append(p.passed, it.Key)
			}
			if !yield(it, err) || err != nil {
				return
			}
			// The cursor wants a key after this one, and never goes back.
			p.passed = slices.DeleteFunc(p.passed, func(key string) bool {
				rest, found := strings.CutPrefix(it.Key, key)
				return !found || rest != "" && rest[0] > '/'
			})
		}
	}
}

// find takes a key that the cursor has just missed, and returns nil if it is not there.
// An error that concerns this key alone is in the item.
func (p *prober) find(key string) (*item, error) {
	if !slices.ContainsFunc(p.passed, func(listed string) bool { return isBelow(key, listed) }) || placeOf(p.store).isLocal() {
		return nil, nil
	}
	it := new(item)
	switch it.Object, it.Err = p.store.Stat(p.b.ctx, key); {
	case isFatal(it.Err):
		return nil, it.Err
	case it.IsMissing():
		return nil, nil
	}
	return it, nil
}

func isBelow(key, folder string) bool {
	rest, found := strings.CutPrefix(key, folder)
	return found && strings.HasPrefix(rest, "/")
}
