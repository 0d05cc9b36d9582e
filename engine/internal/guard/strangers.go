package guard

import (
	"errors"
	"fmt"
	"hash/maphash"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/sources"
)

// ErrStranger means that the destination holds an object that no run of ours wrote.
var ErrStranger = errors.New("not written by micebatch")

var errStrangerAtKey = fmt.Errorf("DST has an object under this key that was %w", ErrStranger)

// A StrangerCheck reads the objects of a destination that no entry lists, to tell ours
// from strangers. It is safe for concurrent use.
type StrangerCheck struct {
	b       *batch.Batch
	dst     store.Destination
	encoder *object.Encoder
	// Nested finds the keys of other destinations, whose objects are strangers too.
	Nested *NestedDestinations

	mu sync.Mutex
	// passed has hashes of the versions that were found to be ours. A first run checks
	// each key twice, before the lock and under it, and reads it only once.
	passed map[uint64]struct{}
	seed   maphash.Seed
}

// NewStrangerCheck takes the run's encoder, or nil for a run that encodes nothing.
func NewStrangerCheck(b *batch.Batch, dst store.Destination, encoder *object.Encoder) *StrangerCheck {
	return &StrangerCheck{b: b, dst: dst, encoder: encoder, Nested: NewNestedDestinations(b, dst), passed: map[uint64]struct{}{}, seed: maphash.MakeSeed()}
}

// MayRefuse reports whether Refuse has anything to look at.
func (c *StrangerCheck) MayRefuse(step *plan.Step) bool {
	return step.Existing != nil || step.IsContested && (strings.Contains(step.Occupied, "/") || c.Nested.MayHaveKeysAbove())
}

// Refuse returns nil if a step may write or delete its key.
func (c *StrangerCheck) Refuse(step plan.Step) error {
	if step.IsContested {
		if err := c.Nested.Refuse(step.Key, step.Occupied); err != nil {
			return err
		}
	}
	existing := step.Existing
	if existing == nil {
		return nil
	}
	if existing.NeedsStat {
		if err := object.Refresh(c.b, c.dst.Source, existing); err != nil {
			return unlessGone(err)
		}
	}
	// An empty object has nothing to lose. And if a killed run was about to write a body
	// that looks like any other file, only its claim can tell that this is that body.
	if existing.Size == 0 || step.Old != nil && object.LacksSizePrefix(step.Old.Claim) {
		return nil
	}
	version := c.hash(existing)
	if c.hasPassed(version) {
		return nil
	}
	switch isOurs, err := c.looksEncoded(existing, step.Item); {
	case err != nil:
		return unlessGone(err)
	case !isOurs:
		return errStrangerAtKey
	}
	c.remember(version)
	return nil
}

// looksEncoded takes the source's item under the same key, which may be nil.
func (c *StrangerCheck) looksEncoded(existing, source *plan.Item) (encoded bool, err error) {
	var recordSize int
	if c.encoder != nil {
		recordSize = c.encoder.Format.RecordSize
	}
	err = object.Peek(c.b, c.dst.Source, existing, func(reader sources.Reader) (err error) {
		encoded, err = object.IsMICE(reader, existing.Size, recordSize)
		if err == nil && !encoded && source != nil {
			encoded, err = c.encoder.WouldWrite(source, reader, existing.Size)
		}
		return err
	})
	return encoded, err
}

func (c *StrangerCheck) hash(it *plan.Item) uint64 {
	type version struct {
		key  string
		size int64
		sources.Version
	}
	return maphash.Comparable(c.seed, version{it.Key, it.Size, it.Version})
}

func (c *StrangerCheck) hasPassed(version uint64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, found := c.passed[version]
	return found
}

func (c *StrangerCheck) remember(version uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.passed) < c.b.Thresholds.RememberedObjects {
		c.passed[version] = struct{}{}
	}
}

func unlessGone(err error) error {
	if batch.IsNotExist(err) {
		return nil
	}
	return fmt.Errorf("see whether what DST has there is ours: %w", err)
}
