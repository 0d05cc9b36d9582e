package engine

import (
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/sources"
)

// prober returns nil for a store and a selection whose listing hides nothing.
func (b *batch) prober(store sources.Source, selection Selection) plan.Prober {
	if placeOf(store).isLocal() || selection.isNamed() {
		return nil
	}
	return func(key string) (*item, error) {
		it := new(item)
		switch it.Object, it.Err = store.Stat(b.ctx, key); {
		case isFatal(it.Err):
			return nil, it.Err
		case it.IsMissing():
			return nil, nil
		}
		return it, nil
	}
}
