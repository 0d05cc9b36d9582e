package alias

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// An object belongs to the key that is spelt as the store spells it, unless an
// ownerRecord in the state folder names an alias. So only the keys that the store
// respells, and their aliases, cost any request.
type ownerRecord struct {
	Key string `json:"key"` // below the prefix
}

// An ownership says who may write a key's object.
type ownership struct {
	spelling string // the store's
	record   string // the key of the ownerRecord
	recorded string // the key that the record names, if there is one
}

// NoteOwners takes a listing of the state folder, made under the lock. A key that the
// store does not respell has a record only if it is among these, or was written since.
func (g *Guard) NoteOwners(state []s3client.Item) {
	for _, item := range state {
		if strings.HasSuffix(item.Key, bucket.OwnerSuffix) {
			g.ownerRecords.Store(item.Key, true)
		}
	}
}

func (g *Guard) lookUp(ctx context.Context, key string) (o ownership, err error) {
	if o.spelling, err = g.Spelling(ctx, key); err != nil {
		return o, err
	}
	o.record = g.bucket.StateKey(fmt.Sprintf("%x%s", sha256.Sum256([]byte(o.spelling)), bucket.OwnerSuffix))
	if _, known := g.ownerRecords.Load(o.record); !known && key == o.spelling {
		return o, nil
	}
	record, _, err := bucket.ReadRecord[ownerRecord](ctx, g.bucket, s3client.Policy{}, o.record)
	o.recorded = record.Key
	return o, bucket.IgnoreMissing(err)
}

// isOwn reports whether the object under a key, if there is one, is that key's.
func (g *Guard) isOwn(ctx context.Context, key string, o ownership) (bool, error) {
	if o.recorded != "" || key == o.spelling {
		return cmp.Or(o.recorded, o.spelling) == key, nil
	}
	// It may be from a release that kept no records. Only the listing can tell who wrote it.
	page, err := g.bucket.Client.ListPage(ctx, s3client.PageRequest{Prefix: g.bucket.Prefix + key})
	return slices.ContainsFunc(page.Items, func(item s3client.Item) bool { return item.Key == g.bucket.Prefix+key }), err
}

// takeOwnership fails if an alias has the object. The key must be reserved.
func (g *Guard) takeOwnership(ctx context.Context, key string) error {
	o, err := g.lookUp(ctx, key)
	owner := cmp.Or(o.recorded, o.spelling)
	if err != nil || owner == key {
		return err
	}
	if taken, err := g.exists(ctx, owner); err != nil {
		return err
	} else if taken {
		if own, err := g.isOwn(ctx, key, o); !own {
			return cmp.Or(err, collisionError(key, owner))
		}
	}
	if key == o.spelling {
		return g.bucket.Delete(ctx, o.record)
	}
	g.ownerRecords.Store(o.record, true)
	return bucket.PutRecord(ctx, g.bucket, o.record, ownerRecord{key})
}

// Delete deletes a key's object, unless that is an alias's.
func (g *Guard) Delete(ctx context.Context, key string) error {
	o, err := g.lookUp(ctx, key)
	if err != nil {
		return err
	}
	if own, err := g.isOwn(ctx, key, o); !own {
		return err
	}
	if err := g.bucket.Delete(ctx, g.bucket.Prefix+key); err != nil || o.recorded == "" {
		return err
	}
	return g.bucket.Delete(ctx, o.record)
}
