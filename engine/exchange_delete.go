package engine

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/sxg"
)

// A keySet takes 8 bytes a key. Merging sorted streams would take none, but a suffix
// changes the order: "a" is before "a-b", and "a.sxg" after "a-b.sxg".
type keySet struct {
	seed   maphash.Seed
	hashes []uint64
}

func (s keySet) has(key string) bool {
	_, found := slices.BinarySearch(s.hashes, maphash.String(s.seed, key))
	return found
}

func newKeySet(keys keyList) (keySet, error) {
	s := keySet{seed: maphash.MakeSeed()}
	for key, err := range keys {
		if err != nil {
			return s, err
		}
		s.hashes = append(s.hashes, maphash.String(s.seed, key))
	}
	slices.Sort(s.hashes)
	return s, nil
}

func (x *exchanger) listedKeys() (keySet, error) {
	return newKeySet(func(yield func(string, error) bool) {
		for entry, err := range x.manifest.Entries() {
			if !yield(entry.Key, err) {
				return
			}
		}
	})
}

// findOrphans takes only exchanges for the very URL that this job would sign. It
// comes before any write, since what a refused run added would widen the next one's limit.
func (x *exchanger) findOrphans() (orphans []string, err error) {
	others, err := x.survey(false, func(f occupant) {
		if f.exchange != nil && f.exchange.URL == x.urlOf(strings.TrimSuffix(f.Key, sxg.Extension)) {
			orphans = append(orphans, f.Key)
		}
	})
	if err != nil || orphans == nil {
		return nil, err
	}
	gone := int64(len(orphans))
	limit := (gone + others) / 2
	if x.MaxDelete != nil {
		limit = x.MaxDelete(gone + others)
	}
	slices.Sort(orphans)
	switch {
	case x.manifest.Objects == 0:
		return nil, errors.New("nothing was deleted: the manifest is empty, which more often means a wrong path")
	case gone > limit:
		err = fmt.Errorf("%w: %d of %d exchanges have no object, and the limit is %d, so nothing was written or deleted",
			ErrTooManyDeletions, gone, gone+others, limit)
	}
	return orphans, err
}

func (x *exchanger) delete(orphans []string) {
	for keys := range slices.Chunk(orphans, deleteObjects) {
		if x.b.stopped() {
			break
		}
		errs := make([]error, len(keys))
		if !x.DryRun {
			errs = x.Output.Sink.Delete(context.WithoutCancel(x.b.ctx), keys)
		}
		for i, key := range keys {
			if errs[i] != nil {
				x.b.fail(key, errs[i])
			} else {
				x.b.report(Event{Kind: Deleted, Key: key, Reason: "the object is gone"})
			}
		}
	}
}
