// Package alias keeps apart the keys that a store takes for one, as some do with a\b
// and a/b. Such keys are aliases of one object. The first to write it is its owner,
// and the others fail rather than overwrite or delete it.
package alias

import (
	"fmt"
	"sync"

	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A Guard watches over one sink's keys, which it takes without the prefix. It is safe
// for concurrent use.
type Guard struct {
	bucket *bucket.Bucket

	probing        sync.Mutex
	normalizations []normalization // those that the store applies; nil until known
	ownerRecords   sync.Map        // the keys of the records that may exist
	reserved       reservations
}

// NewGuard sends no request.
func NewGuard(b *bucket.Bucket) *Guard { return &Guard{bucket: b} }

// The keys are spelt out in ASCII too, since NFC and NFD look alike.
func collisionError(key, owner string) error {
	return fmt.Errorf("%w: this store takes %s and %s for one key (%+q and %+q); rename one", sinks.ErrConflict, key, owner, key, owner)
}
