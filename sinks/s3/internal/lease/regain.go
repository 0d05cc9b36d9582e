package lease

import (
	"context"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// regain ends a suspension, if the store comes back within the usual retries and no
// other run has held the lock meanwhile.
//
// A run that takes over replaces or removes our lease before it writes anything else. So
// finding it unchanged is the proof, except on a store where our own delayed renewal can
// bring a removed lease back. There the proof is the witness: a claim that is written
// only once, and that such a run removes too.
func (l *Lease) regain(ctx context.Context) error {
	if l.conditions == noConditions && l.witness == "" { // the store seemed to need none
		return errTooLate
	}
	for range l.bucket.Client.Retries() + 1 {
		policy := s3client.Policy{Urgent: true} // no deadline is left to hurry for
		err := l.readBack(ctx, policy)
		if err == nil {
			err = l.write(ctx, policy)
		}
		if err == nil {
			err = l.confirmAlone(ctx)
		}
		switch {
		case errors.Is(err, errTaken):
			return err
		case err != nil:
			return fmt.Errorf("it could not be renewed, and more retries would wait longer for the store: %w", err)
		case l.resume():
			return nil
		}
	}
	return errTooLate
}

// confirmAlone returns errTaken if a run under another name is taking over. That run
// wrote its lease before it last looked at ours, so one of the two sees the other. If it
// has ended already, it has removed ours, since a store may ignore the condition of a DELETE.
func (l *Lease) confirmAlone(ctx context.Context) error {
	current, err := list(ctx, l.bucket, l.rivals)
	if err != nil {
		return err
	}
	for _, own := range []string{l.key, l.witness} {
		if _, found := current[own]; own != "" && !found {
			return errTaken
		}
		delete(current, own)
	}
	for key, etag := range current {
		if l.abandoned[key] == etag {
			continue
		}
		// It may be a claim of ours whose write landed after we had removed it.
		stored, _, err := bucket.ReadRecord[record](ctx, l.bucket, s3client.Policy{Urgent: true}, key)
		if err == nil && stored.Holder != l.record.Holder {
			return errTaken
		}
		if bucket.IgnoreMissing(err) != nil {
			return err
		}
	}
	return nil
}
