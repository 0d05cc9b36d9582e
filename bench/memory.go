package bench

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"time"

	"github.com/micebatch/micebatch/bench/internal/peer"
	"github.com/micebatch/micebatch/bench/internal/serial"
	"github.com/micebatch/micebatch/mice"
)

const (
	// Smaller objects come in a set of this size, so that each worker has a share.
	bytesPerWorker = 8 << 20
	mostObjects    = 1 << 12
	mostSetBytes   = 256 << 20
	// Passes repeat for this long, so that the clock's step does not matter.
	leastSample = 8 * time.Millisecond
)

func (o Options) memoryWorkloads() (list []Workload) {
	add := func(recordSize int, objectSize int64, workers int) {
		count := min(int64(workers)*bytesPerWorker, mostSetBytes) / objectSize
		list = append(list, Workload{
			Place: inMemory, RecordSize: recordSize, ObjectSize: objectSize, Objects: int(min(max(count, 1), mostObjects)), Workers: workers,
		})
	}
	records, sizes, workers := o.recordSizes(), distinctOr(o.ObjectSizes, 32<<20, 256<<10, 16<<10), o.workers()
	for _, n := range workers {
		add(records[0], sizes[0], n)
	}
	for _, size := range records[1:] {
		add(size, sizes[0], workers[0])
	}
	for _, size := range sizes[1:] {
		add(records[0], size, workers[0])
	}
	return list
}

// largest returns what the workloads' shared buffers must hold.
func largest(workloads []Workload) (payloads, bodies int64) {
	for _, w := range workloads {
		payloads, bodies = max(payloads, w.bytes()), max(bodies, w.encodedBytes())
	}
	return payloads, bodies
}

func memoryNeed(workloads []Workload) int64 {
	payloads, need := largest(workloads)
	for _, w := range workloads {
		need += w.encodedBytes()
	}
	return need + payloads
}

func raceInMemory(ctx context.Context, options Options, deadline time.Time) ([]Result, error) {
	workloads := options.memoryWorkloads()
	payloads, bodies := largest(workloads)
	random, output := randomBytes(payloads), make([]byte, bodies)
	var digests, encodes, verifies []heat
	for _, w := range workloads {
		m := memoryBench{newObjects(w, random), ctx, output[:w.encodedBytes()]}
		digest, encode, verify := heat{Workload: w.as(digesting)}, heat{Workload: w.as(encoding)}, heat{Workload: w.as(verifying)}
		for _, backend := range options.backends() {
			pool, err := mice.NewPool(backend, w.Workers, 0)
			if err != nil {
				return nil, err
			}
			digest.contenders = append(digest.contenders, contender{backend, false, m.timed(m.digest(pool))})
			encode.contenders = append(encode.contenders, contender{backend, false, m.writing(m.bodies, m.encode(pool))})
			verify.contenders = append(verify.contenders, contender{backend, false, m.timed(m.verify(pool))})
		}
		digest.contenders = append(digest.contenders, contender{serialName, true, m.timed(m.serialDigest)})
		encode.contenders = append(encode.contenders,
			contender{serialName, true, m.writing(m.bodies, m.serialEncode)}, contender{copyName, true, m.writing(m.payloads, m.copy)})
		verify.contenders = append(verify.contenders, contender{serialName, true, m.timed(m.serialVerify)})
		if len(digests) == 0 && w.Objects == 1 {
			for _, p := range options.Peers {
				digest.contenders = append(digest.contenders, contender{p.Name, true, m.ask(p)})
			}
		}
		digests, encodes, verifies = append(digests, digest), append(encodes, encode), append(verifies, verify)
	}
	return race(ctx, append(append(digests, encodes...), verifies...), deadline)
}

// A memoryBench has the ways to work on one workload. Each checks its digests.
type memoryBench struct {
	objects
	ctx    context.Context
	output []byte
}

func (m memoryBench) timed(work func(i int) error) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		start := time.Now()
		for passes := time.Duration(1); ; passes++ {
			err := m.each(func(_, i int) error { return work(i) })
			if elapsed := time.Since(start); err != nil || elapsed >= leastSample {
				return elapsed / passes, err
			}
		}
	}
}

// writing is timed, for work that must leave want in the output.
func (m memoryBench) writing(want []byte, work func(i int) error) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		clear(m.output)
		elapsed, err := m.timed(work)()
		if err == nil {
			err = wrongUnless(bytes.HasPrefix(m.output, want))
		}
		return elapsed, err
	}
}

func (m memoryBench) check(i int, digest mice.Digest, err error) error {
	if err != nil {
		return err
	}
	return wrongUnless(digest.Proof == m.proofs[i])
}

func (m memoryBench) digest(pool *mice.Pool) func(int) error {
	return func(i int) error {
		digest, err := mice.Encoder{RecordSize: m.RecordSize, Pool: pool}.Sum(m.ctx, buffer(m.part(m.payloads, i)), m.ObjectSize)
		return m.check(i, digest, err)
	}
}

func (m memoryBench) encode(pool *mice.Pool) func(int) error {
	return func(i int) error {
		encoder := mice.Encoder{RecordSize: m.RecordSize, Pool: pool}
		digest, err := encoder.EncodeAt(m.ctx, buffer(m.part(m.output, i)), buffer(m.part(m.payloads, i)), m.ObjectSize)
		return m.check(i, digest, err)
	}
}

func (m memoryBench) verify(pool *mice.Pool) func(int) error {
	return func(i int) error {
		encoded := m.part(m.bodies, i)
		body, err := mice.Decoder{Pool: pool}.Open(buffer(encoded), int64(len(encoded)), mice.Digest{Proof: m.proofs[i]})
		if err != nil {
			return err
		}
		return body.Verify(m.ctx)
	}
}

func (m memoryBench) serialDigest(i int) error {
	return wrongUnless(serial.Encode(nil, m.part(m.payloads, i), m.RecordSize) == m.proofs[i])
}

func (m memoryBench) serialEncode(i int) error {
	return wrongUnless(serial.Encode(m.part(m.output, i), m.part(m.payloads, i), m.RecordSize) == m.proofs[i])
}

func (m memoryBench) serialVerify(i int) error {
	return wrongUnless(serial.Verify(m.part(m.bodies, i), m.proofs[i]))
}

func (m memoryBench) copy(i int) error {
	copy(m.part(m.output[:len(m.payloads)], i), m.part(m.payloads, i))
	return nil
}

func (m memoryBench) ask(p Peer) func() (time.Duration, error) {
	return func() (time.Duration, error) {
		cmd := exec.CommandContext(m.ctx, p.Command[0], p.Command[1:]...)
		cmd.Env = append(os.Environ(), p.Env...)
		elapsed, err := peer.Ask(cmd, m.bodies, m.proofs[0])
		if err == nil {
			// The moments after a process ends are slow, and not the next contender's fault.
			err = m.serialDigest(0)
		}
		return elapsed, err
	}
}

// A buffer is read and written within its bounds, and hashed in place.
type buffer []byte

func (b buffer) ReadAt(p []byte, offset int64) (int, error)  { return copy(p, b[offset:]), nil }
func (b buffer) WriteAt(p []byte, offset int64) (int, error) { return copy(b[offset:], p), nil }
func (b buffer) Mapped() []byte                              { return b }
