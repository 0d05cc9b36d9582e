package server

import (
	"crypto/sha256"
	"sort"
	"sync"

	"github.com/micebatch/micebatch/mice"
)

// A proofTable has the proofs of one object from which a range can be verified. Those
// are the entry's waypoints, and the proofs that responses have verified since. All of
// them follow from the entry alone, so they stay true whatever happens in the store.
//
// A nil *proofTable has none.
type proofTable struct {
	waypoints []mice.Waypoint
	spacing   int64 // in records
	// skipping is held by the response that hashes its way to a far range. Others wait
	// for its proofs, and do not repeat the work.
	skipping chan struct{}

	mu       sync.Mutex
	verified []mice.Proof // of record i*spacing; zero if not known
}

// before returns the last known proof that is not after the record. Its Record is 0 if
// the digest is the nearest.
func (t *proofTable) before(record int64) (nearest mice.Waypoint) {
	if t == nil {
		return nearest
	}
	if i := sort.Search(len(t.waypoints), func(i int) bool { return t.waypoints[i].Record > record }); i > 0 {
		nearest = t.waypoints[i-1]
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := record / t.spacing; i*t.spacing > nearest.Record; i-- {
		if t.verified[i] != (mice.Proof{}) {
			return mice.Waypoint{Record: i * t.spacing, Proof: t.verified[i]}
		}
	}
	return nearest
}

// isNear reports whether less than the table's spacing must be read to get to the record.
func (t *proofTable) isNear(record int64) bool {
	return t == nil || record-t.before(record).Record < t.spacing
}

func (t *proofTable) add(record int64, proof mice.Proof) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.verified[record/t.spacing] = proof
}

// A table costs about as much memory as so many proofs, before it has any.
const tableOverhead = 16

func (t *proofTable) cost() int { return tableOverhead + len(t.waypoints) + len(t.verified) }

// A proofCache keeps the tables of large objects, also from one manifest to the next.
type proofCache struct {
	limits limits

	mu     sync.Mutex
	tables map[[sha256.Size]byte]*proofTable
	cost   int
}

func newProofCache(limits limits) *proofCache {
	return &proofCache{limits: limits, tables: map[[sha256.Size]byte]*proofTable{}}
}

// tableOf returns nil for an object that is too small to need one.
func (c *proofCache) tableOf(o *object) *proofTable {
	spacing := (max(c.limits.proofSpacing, o.Size/c.limits.objectProofs)-1)/int64(o.RecordSize) + 1
	if o.lastRecord() < spacing {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if table := c.tables[o.proofsID]; table != nil {
		return table
	}
	table := &proofTable{
		waypoints: o.Waypoints, spacing: spacing,
		skipping: make(chan struct{}, 1), verified: make([]mice.Proof, o.lastRecord()/spacing+1),
	}
	c.cost += table.cost()
	for id, evicted := range c.tables { // in a random order
		if c.cost <= c.limits.cachedProofs {
			break
		}
		c.cost -= evicted.cost()
		delete(c.tables, id)
	}
	c.tables[o.proofsID] = table
	return table
}
