package exchange

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sxg"
)

// A survey compares the output's files with the manifest, before anything is written.
type survey struct {
	b         *batch.Batch
	out       output
	manifest  *manifest.File
	selection listing.Selection
}

// refuseStrangers looks at every key before a first run writes any. Once the chain's
// file shows that the output is meant for exchanges, a stranger fails alone instead.
func (s survey) refuseStrangers(chainKey string) error {
	switch chain, err := s.out.read(chainKey); {
	case err != nil:
		return fmt.Errorf("look for %s: %w", chainKey, err)
	case chain.isStranger():
		return strangerError(chainKey)
	case chain.kind != "":
		return nil
	}
	var strangers batch.KeySample
	_, err := s.visit(true, func(f outputFile) {
		if f.isStranger() {
			strangers.Add(f.Key)
		}
	})
	if err != nil || strangers.Count == 0 {
		return err
	}
	return fmt.Errorf("nothing was written, since that would replace %s in OUT %w: %s", strangers.CountOf("file"), guard.ErrStranger, strangers.Names())
}

// findOrphans returns the exchanges whose key has left the manifest, in order. It takes
// only those for a URL that this site gives that key. It must come before any write:
// exchanges that a refused run added would raise the next run's limit.
func (s survey) findOrphans(site site, maxDelete guard.DeletionLimit) (orphans []string, err error) {
	others, err := s.visit(false, func(f outputFile) {
		if f.exchange != nil && site.isURLOf(f.exchange.URL, strings.TrimSuffix(f.Key, sxg.Extension)) {
			orphans = append(orphans, f.Key)
		}
	})
	if err != nil || orphans == nil {
		return nil, err
	}
	gone := int64(len(orphans))
	switch limit := maxDelete.Of(gone + others); {
	case s.manifest.Objects == 0:
		return nil, errors.New("nothing was deleted: the manifest is empty, which more often means a wrong path")
	case gone > limit:
		err = fmt.Errorf("%w: %d of %d exchanges have no object, and the limit is %d, so nothing was written or deleted",
			guard.ErrTooManyDeletions, gone, gone+others, limit)
	}
	return orphans, err
}

// visit reads the output's files that are named as the exchanges of selected keys: with
// listed, of the keys that the manifest has, and otherwise of those that it lacks. It
// passes them to use in key order, and counts the other exchanges of selected keys.
func (s survey) visit(listed bool, use func(outputFile)) (others int64, err error) {
	var named keySet
	if s.selection.IsNamed() {
		if named, err = newKeySet(s.selection.Named); err != nil {
			return 0, err
		}
	}
	listedKeys := sync.OnceValues(s.listedKeys)
	candidates := batch.Stream(func(emit func(*outputFile) error) error {
		for it, err := range listing.All(s.b, s.out.Source) {
			if err != nil {
				return err
			}
			key, fits := strings.CutSuffix(it.Key, sxg.Extension)
			if !fits || !s.selection.Selects(key) {
				continue
			}
			set, err := listedKeys()
			if err != nil {
				return err
			}
			if set.has(key) != listed || s.selection.IsNamed() && !named.has(key) {
				others++
			} else if err := emit(&outputFile{Object: it.Object}); err != nil {
				return err
			}
		}
		return nil
	})
	for f, err := range batch.InOrder(s.b, candidates, func(f *outputFile) {
		read, err := s.out.read(f.Key)
		if err != nil {
			s.b.WarnOrStop(f.Key, err)
		} else {
			*f = read
		}
	}) {
		if err != nil {
			return 0, err
		}
		use(*f)
	}
	return others, context.Cause(s.b.Ctx)
}

func (s survey) listedKeys() (keySet, error) {
	return newKeySet(func(yield func(string, error) bool) {
		for entry, err := range s.manifest.Entries() {
			if !yield(entry.Key, err) {
				return
			}
		}
	})
}

// A keySet takes 8 bytes a key. Merging sorted streams would take none, but a suffix
// changes the order: "a" is before "a-b", and "a.sxg" after "a-b.sxg".
type keySet struct {
	seed   maphash.Seed
	hashes []uint64
}

func newKeySet(keys listing.KeyList) (keySet, error) {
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

func (s keySet) has(key string) bool {
	_, found := slices.BinarySearch(s.hashes, maphash.String(s.seed, key))
	return found
}
