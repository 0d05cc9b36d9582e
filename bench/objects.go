package bench

import (
	"math/rand/v2"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/bench/internal/serial"
)

// objects are a workload's payloads, with the results that are right for them.
type objects struct {
	Workload
	payloads, bodies []byte // end to end
	proofs           []serial.Proof
}

func randomBytes(n int64) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	return data
}

// newObjects takes its payloads from the start of random.
func newObjects(w Workload, random []byte) objects {
	o := objects{w, random[:w.bytes()], make([]byte, w.encodedBytes()), make([]serial.Proof, w.Objects)}
	for i := range o.proofs {
		o.proofs[i] = serial.Encode(o.part(o.bodies, i), o.part(o.payloads, i), w.RecordSize)
	}
	return o
}

// part returns an object's share of bytes that lie end to end.
func (o objects) part(all []byte, i int) []byte {
	size := len(all) / o.Objects
	return all[i*size:][:size:size]
}

// each gives the objects to as many goroutines as the workload has workers.
func (o objects) each(work func(worker, i int) error) error {
	var taken atomic.Int64
	drain := func(worker int) (err error) {
		for i := int(taken.Add(1)) - 1; i < o.Objects && err == nil; i = int(taken.Add(1)) - 1 {
			err = work(worker, i)
		}
		return err
	}
	var group errgroup.Group
	for worker := 1; worker < min(o.Workers, o.Objects); worker++ {
		group.Go(func() error { return drain(worker) })
	}
	err := drain(0)
	if othersErr := group.Wait(); othersErr != nil {
		return othersErr
	}
	return err
}

func wrongUnless(right bool) error {
	if right {
		return nil
	}
	return errWrong
}
