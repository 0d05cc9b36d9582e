package s3

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

// Twins are keys that the store takes for one. Their object belongs to the key that
// is spelt as the store spells it, unless a deed in the state folder names another.
// So only the odd keys of such a store, and their twins, cost any request.
type deedRecord struct {
	Key string `json:"key"` // below the prefix
}

// A title says who may write a key's object.
type title struct {
	spelling string // the store's
	deed     string // the key of the deed
	holder   string // the key that the deed names, if there is one
}

func (s *Sink) titleTo(ctx context.Context, key string) (t title, err error) {
	if t.spelling, err = s.Spelling(ctx, key); err != nil {
		return t, err
	}
	t.deed = fmt.Sprintf("%s%s%x%s", s.prefix, stateFolder, sha256.Sum256([]byte(t.spelling)), deedSuffix)
	if _, known := s.deeds.Load(t.deed); !known && key == t.spelling {
		return t, nil
	}
	record, _, err := readState[deedRecord](ctx, s, s3client.Policy{}, t.deed)
	t.holder = record.Key
	return t, ignoreMissing(err)
}

// isOwn reports whether the object under a key, if there is one, is that key's.
func (s *Sink) isOwn(ctx context.Context, key string, t title) (bool, error) {
	if t.holder != "" || key == t.spelling {
		return cmp.Or(t.holder, t.spelling) == key, nil
	}
	// It may be from before there were deeds. Only the listing can tell who wrote it.
	page, err := s.client.ListPage(ctx, s3client.PageRequest{Prefix: s.prefix + key})
	return slices.ContainsFunc(page.Items, func(item s3client.Item) bool { return item.Key == s.prefix+key }), err
}

// acquire fails if a twin has the object. The key must be among s.uploading.
func (s *Sink) acquire(ctx context.Context, key string) error {
	t, err := s.titleTo(ctx, key)
	owner := cmp.Or(t.holder, t.spelling)
	if err != nil || owner == key {
		return err
	}
	if taken, err := s.exists(ctx, owner); err != nil {
		return err
	} else if taken {
		if own, err := s.isOwn(ctx, key, t); !own {
			return cmp.Or(err, twinError(key, owner))
		}
	}
	if key == t.spelling {
		return s.dropDeed(ctx, t.deed)
	}
	s.deeds.Store(t.deed, true)
	return putState(ctx, s, t.deed, deedRecord{key})
}

// deleteOwn deletes a key's object, unless that is a twin's.
func (s *Sink) deleteOwn(ctx context.Context, key string) error {
	t, err := s.titleTo(ctx, key)
	if err != nil {
		return err
	}
	if own, err := s.isOwn(ctx, key, t); !own {
		return err
	}
	if err := ignoreMissing(s.change(ctx, s3client.Policy{}, s.deletion(s.prefix+key))); err != nil || t.holder == "" {
		return err
	}
	return s.dropDeed(ctx, t.deed)
}

func (s *Sink) dropDeed(ctx context.Context, deed string) error {
	return ignoreMissing(s.change(ctx, s3client.Policy{}, s.deletion(deed)))
}

// The keys are spelt out in ASCII, since NFC and NFD look alike.
func twinError(key, owner string) error {
	return fmt.Errorf("%w: this store takes %s and %s for one key (%+q and %+q); rename one", sinks.ErrConflict, key, owner, key, owner)
}
