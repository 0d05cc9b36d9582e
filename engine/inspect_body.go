package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

// An InspectBodyJob describes one body or signed exchange, and checks all of it.
type InspectBodyJob struct {
	Options
	Input Input
	// Digest is what the body should have. With NoProof it gives only the draft and,
	// for drafts 00 and 01, the record size.
	Digest mice.Digest
}

// BodyFacts is what a body says of itself. Zero values stand for what damage hides.
type BodyFacts struct {
	// Exchange is the head that comes before the body, if there is one.
	Exchange                   *sxg.Exchange
	RecordSize                 int
	Records, Size, EncodedSize int64
	// Digest is the one that its first record would need.
	Digest *mice.Digest
	// Anchored says that the first record was checked too: against the job's digest,
	// the exchange's, or one stored with the object.
	Anchored bool
	// Damage is the first fault. Its offset counts from the start of the body.
	Damage *mice.Error
}

// InspectBody runs the job. A stream of more than 8 MiB takes a temporary file.
func InspectBody(ctx context.Context, job InspectBodyJob) (facts BodyFacts, _ error) {
	summary, err := job.runOne(ctx, job.Input, func(b *batch.Batch, it *plan.Item, _ *batch.Meter) (int64, error) {
		return 0, job.Input.readAnywhere(b, it, sources.Forward, mice.CallMemory(mice.DefaultRecordSize), func(file io.ReaderAt, headers map[string]string) (err error) {
			if stored, _ := mice.ParseHeader("", headers[object.DigestHeader]); job.Digest.NoProof && len(stored) == 1 {
				job.Digest = stored[0]
			}
			facts, err = inspectFile(b, io.NewSectionReader(file, 0, it.Size), job.Digest)
			return err
		})
	})
	for _, failure := range summary.Failures {
		err = errors.Join(err, fmt.Errorf("%s: %w", failure.Key, failure.Err))
	}
	return facts, err
}

func inspectFile(b *batch.Batch, file *io.SectionReader, want mice.Digest) (facts BodyFacts, err error) {
	start := make([]byte, sxg.SniffLength)
	n, _ := file.ReadAt(start, 0) // a later read meets the same error
	switch sxg.Sniff(start[:n]) {
	case sxg.ChainContentType:
		return facts, errors.New("it is the certificate chain of signed exchanges, and has no body")
	case sxg.ContentType:
		return inspectExchange(b, file, want)
	}
	return inspectBody(b, file, want)
}

// inspectExchange holds the body to the exchange's own digest, and to the one wanted.
func inspectExchange(b *batch.Batch, file *io.SectionReader, want mice.Digest) (facts BodyFacts, err error) {
	exchange, err := sxg.Read(file)
	if err != nil {
		return facts, err
	}
	body := io.NewSectionReader(file, exchange.PayloadOffset, file.Size()-exchange.PayloadOffset)
	facts, err = inspectBody(b, body, exchange.Digest)
	if err == nil && facts.Damage == nil && !want.NoProof && want.Proof != exchange.Digest.Proof {
		other := exchange.Digest
		other.Proof = want.Proof
		facts, err = inspectBody(b, body, other)
	}
	facts.Exchange = exchange
	return facts, err
}

func inspectBody(b *batch.Batch, file *io.SectionReader, want mice.Digest) (facts BodyFacts, err error) {
	const prefixSize, proofSize = 8, 32
	if want.NoProof && want.Draft == mice.Draft03 && file.Size() == prefixSize {
		want.Draft = mice.Draft02 // only there is a record size alone a body
	}
	facts.EncodedSize, facts.Anchored = file.Size(), !want.NoProof
	decoder := mice.Decoder{AllowNoProof: true, Pool: b.Pool}
	body, err := decoder.Open(file, file.Size(), want)
	if err == nil {
		facts.Size = body.Size()
		err = cmp.Or(facts.readHead(body), body.Verify(b.Ctx))
		facts.Records = (facts.Size + int64(body.RecordSize()) - 1) / int64(body.RecordSize())
	} else if cut, ok := errors.AsType[*mice.Error](err); ok && cut.Record > 0 {
		// The length is impossible, but the records before the end may have more to say.
		if head, openErr := decoder.Open(file, cut.Offset-proofSize, want); openErr == nil {
			facts.RecordSize, facts.Records, facts.Size = head.RecordSize(), cut.Record, head.Size()
			if cut.Record > 1 {
				err = facts.readHead(head)
			}
		}
		if err == nil || errors.As(err, new(*mice.Error)) {
			_, err = io.Copy(io.Discard, object.Interruptible(b.Ctx, decoder.NewReader(io.NewSectionReader(file, 0, file.Size()), want)))
		}
	}
	if errors.As(err, &facts.Damage) {
		return facts, nil
	}
	return facts, err
}

// readHead leaves damage to be found by a pass over the whole body.
func (f *BodyFacts) readHead(body *mice.Body) error {
	if body.Size() > 0 || f.EncodedSize > 0 {
		f.RecordSize = body.RecordSize()
	}
	digest, err := body.Head()
	if err != nil && !errors.Is(err, mice.ErrCorrupt) {
		return err
	}
	f.Digest = &digest
	return nil
}
