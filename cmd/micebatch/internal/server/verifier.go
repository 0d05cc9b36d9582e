package server

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/mice"
)

// A verifier reads an object once, from a record whose proof is trusted to its end.
// That part is a MICE body in its own right, with that proof as its digest. The
// verifier adds the proofs that it passes to the object's table.
type verifier struct {
	object        *object
	table         *proofTable
	stored        io.ReaderAt
	first, offset int64 // its first record, and where it starts reading
	digest        mice.Digest
	decoder       mice.Decoder

	mu         sync.Mutex
	unverified map[int64]*mice.Proof // by record: read, but not yet reached by the decoder
	decoded    int64                 // bytes of the payload
	next       int64                 // the record whose proof the table gets next
}

// newVerifier starts at the last trusted proof that is not after the record.
func newVerifier(o *object, table *proofTable, stored io.ReaderAt, decoder mice.Decoder, record int64) *verifier {
	v := &verifier{object: o, table: table, stored: stored, digest: o.digest, decoder: decoder}
	if table == nil {
		return v
	}
	if start := table.before(record); start.Record > 0 {
		v.first, v.offset = start.Record, o.offsetOf(start.Record)
		// No record size stands in front of this part, just as in a body of draft 01.
		v.digest = mice.Digest{Draft: mice.Draft01, Proof: start.Proof, RecordSize: o.RecordSize}
	}
	v.unverified = map[int64]*mice.Proof{}
	v.next = (v.first/table.spacing + 1) * table.spacing
	v.decoder.Progress = v.noteDecoded
	return v
}

func (v *verifier) length() int64 { return v.object.EncodedSize - v.offset }

// payload returns the verified payload, from the first record on.
func (v *verifier) payload() io.Reader {
	return v.decoder.NewReader(io.NewSectionReader(v, 0, v.length()), v.digest)
}

// storedBytes returns the verified body, from the offset on.
func (v *verifier) storedBytes() io.Reader {
	return verbatim.NewReader(v.decoder, io.NewSectionReader(v, 0, v.length()), v.digest, v.object.RecordSize)
}

// ReadAt picks the table's proofs out of the bytes on their way to the decoder. If they
// were read from the store a second time, it could hand over other ones.
func (v *verifier) ReadAt(p []byte, offset int64) (int, error) {
	start := v.offset + offset
	n, err := v.stored.ReadAt(p, start)
	if v.table == nil {
		return n, err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	spacing := v.table.spacing
	for record := max(v.next, start/v.object.stride()/spacing*spacing); record <= v.object.lastRecord(); record += spacing {
		at := v.object.offsetOf(record) - proofSize - start // in p; a proof may span two reads
		if at >= int64(n) {
			break
		} else if at+proofSize <= 0 {
			continue
		}
		if v.unverified[record] == nil {
			v.unverified[record] = new(mice.Proof)
		}
		copy(v.unverified[record][max(-at, 0):], p[max(at, 0):n])
	}
	return n, err
}

// noteDecoded trusts a proof once the record before it has verified.
func (v *verifier) noteDecoded(bytes int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.decoded += bytes
	reached := v.first + v.decoded/int64(v.object.RecordSize)
	for ; v.next <= reached && v.unverified[v.next] != nil; v.next += v.table.spacing {
		v.table.add(v.next, *v.unverified[v.next])
		delete(v.unverified, v.next)
	}
}

// absolute makes a decoder's error count from the start of the object.
func (v *verifier) absolute(err error) error {
	fault, found := errors.AsType[*mice.Error](err)
	if !found || v.first == 0 {
		return err
	}
	moved := *fault
	moved.Record, moved.Offset = fault.Record+v.first, fault.Offset+v.offset
	return &moved
}

// verifyUpTo hashes on all cores, until the table has a proof near the record.
func verifyUpTo(ctx context.Context, o *object, table *proofTable, stored io.ReaderAt, decoder mice.Decoder, record int64) error {
	select {
	case table.skipping <- struct{}{}:
		defer func() { <-table.skipping }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if table.isNear(record) {
		return nil
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	v := newVerifier(o, table, stored, decoder, record)
	v.decoder.Progress = func(bytes int64) {
		v.noteDecoded(bytes)
		if table.isNear(record) {
			stop()
		}
	}
	body, err := v.decoder.Open(v, v.length(), v.digest)
	if err == nil {
		err = body.Verify(ctx)
	}
	if table.isNear(record) {
		return nil // whatever lies further on
	}
	return v.absolute(err)
}
