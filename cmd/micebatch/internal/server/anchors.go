package server

import (
	"sync"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const (
	anchorSpacing = 512 << 10 // of the payload, at least
	maxAnchors    = 4096      // of one object
)

// Trust reaches a record only through all those before it. So a response leaves
// anchors behind: proofs that it has traced back to the digest, from which a later
// one can start. They follow from the digest alone, and stay true whatever happens
// to the stored bytes.
//
// A nil *anchors has none.
type anchors struct {
	every int64 // records
	// turn is held by the response that hashes ahead, so that others can wait for it.
	turn chan struct{}

	mu     sync.Mutex
	proofs []mice.Proof // of the records every, 2*every, and so on
}

func newAnchors(entry manifest.Entry) *anchors {
	recordSize := int64(entry.RecordSize)
	every := (max(anchorSpacing, entry.Size/maxAnchors) + recordSize - 1) / recordSize
	if entry.Size <= every*recordSize {
		return nil
	}
	return &anchors{every: every, turn: make(chan struct{}, 1)}
}

// before returns the last anchor that is not after the record, or 0.
func (a *anchors) before(record int64) (anchored int64, proof mice.Proof) {
	if a == nil {
		return 0, proof
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	count := min(record/a.every, int64(len(a.proofs)))
	if count > 0 {
		proof = a.proofs[count-1]
	}
	return count * a.every, proof
}

// covers reports whether no anchor could be nearer to the record.
func (a *anchors) covers(record int64) bool {
	anchored, _ := a.before(record)
	return a == nil || record-anchored < a.every
}

func (a *anchors) add(record int64, proof mice.Proof) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if record == int64(len(a.proofs)+1)*a.every {
		a.proofs = append(a.proofs, proof)
	}
}
