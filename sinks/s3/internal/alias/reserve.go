package alias

import (
	"context"
	"slices"
	"sync"
)

// reservations hold the keys whose objects are on their way, and so cannot be seen yet.
type reservations struct {
	mu   sync.Mutex
	keys map[string][]string // by their canonical spelling
}

// add returns the keys that came earlier and that some store would take for this one.
func (r *reservations) add(key string) (alike []string, remove func()) {
	plain := canonical(key)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.keys == nil {
		r.keys = map[string][]string{}
	}
	alike = slices.Clone(r.keys[plain])
	r.keys[plain] = append(r.keys[plain], key)
	return alike, sync.OnceFunc(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		i := slices.Index(r.keys[plain], key)
		if r.keys[plain] = slices.Delete(r.keys[plain], i, i+1); len(r.keys[plain]) == 0 {
			delete(r.keys, plain)
		}
	})
}

// Reserve keeps a key's aliases away until the caller releases it.
func (g *Guard) Reserve(ctx context.Context, key string) (release func(), err error) {
	alike, release := g.reserved.add(key)
	if err = g.checkAlike(ctx, key, alike); err == nil {
		err = g.takeOwnership(ctx, key)
	}
	if err != nil {
		release()
	}
	return release, err
}

func (g *Guard) checkAlike(ctx context.Context, key string, alike []string) error {
	own, err := g.Spelling(ctx, key)
	if err != nil {
		return err
	}
	for _, other := range alike {
		if theirs, err := g.Spelling(ctx, other); err != nil {
			return err
		} else if theirs == own && other != key {
			return collisionError(key, other)
		}
	}
	return nil
}
