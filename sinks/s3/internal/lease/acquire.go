package lease

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

const (
	// Runs that start together may all step back, and then try again.
	lockRounds = 5
	maxPoll    = time.Second
)

// versions maps the keys of leases to their ETags.
type versions map[string]string

// Acquire takes the named lease, which may be held only while none of its rivals is.
// It returns [sinks.ErrLocked] when it sees a rival renew, and waits out the lease of
// one that does not.
func Acquire(ctx context.Context, b *bucket.Bucket, name string, period time.Duration, rivals func(name string) bool) (*Lease, error) {
	for range lockRounds {
		abandoned, err := awaitExpiry(ctx, b, rivals, period)
		if err != nil {
			return nil, err
		}
		l := newLease(b, name, period, abandoned)
		switch err := l.take(ctx, rivals); {
		case err == nil:
			return l, nil
		case !errors.Is(err, errTaken):
			return nil, err
		}
		s3client.Sleep(ctx, rand.N(min(l.renewInterval(), maxPoll)))
	}
	return nil, sinks.ErrLocked
}

func list(ctx context.Context, b *bucket.Bucket, chosen func(name string) bool) (versions, error) {
	state, err := b.ListState(ctx)
	found := versions{}
	for _, item := range b.RecordsOf(state, bucket.LeaseSuffix, chosen) {
		found[item.Key] = item.ETag
	}
	return found, err
}

// awaitExpiry returns the rivals' leases once none has changed for its whole period.
// It writes nothing.
func awaitExpiry(ctx context.Context, b *bucket.Bucket, rivals func(string) bool, ownPeriod time.Duration) (versions, error) {
	first, err := list(ctx, b, rivals)
	if err != nil || len(first) == 0 {
		return first, err
	}
	seen := time.Now()
	period, err := longestPeriod(ctx, b, first, ownPeriod)
	if err != nil {
		return nil, err
	}
	b.Warn("another run has a lease on the destination; waiting up to %v to see whether it is alive", period)
	for {
		s3client.Sleep(ctx, min(period/(2*renewalsPerPeriod), maxPoll))
		waited := time.Since(seen)
		current, err := list(ctx, b, rivals)
		if err != nil {
			return nil, err
		}
		for key, etag := range current {
			if first[key] != etag {
				return nil, fmt.Errorf("%w (it is renewing %s)", sinks.ErrLocked, bucket.StateFolder+path.Base(key))
			}
		}
		if len(current) == 0 || waited >= period {
			return current, nil
		}
	}
}

// longestPeriod reads the leases, since their holders' settings may differ from ours.
func longestPeriod(ctx context.Context, b *bucket.Bucket, found versions, ownPeriod time.Duration) (longest time.Duration, err error) {
	for key := range found {
		stored, _, err := bucket.ReadRecord[record](ctx, b, s3client.Policy{}, key)
		if bucket.IgnoreMissing(err) != nil {
			return 0, err
		}
		period := ownPeriod
		if stored.PeriodMs > 0 {
			period = time.Duration(min(stored.PeriodMs, MaxPeriod.Milliseconds())) * time.Millisecond
		}
		longest = max(longest, period)
	}
	return longest, nil
}

// take writes the lease, and only then looks for rivals. Of two runs that do so
// under different names, at least one sees the other, and steps back with errTaken.
func (l *Lease) take(ctx context.Context, rivals func(string) bool) error {
	policy := s3client.Policy{Patience: l.renewInterval() * 2, InFlight: context.WithoutCancel(ctx)}
	if err := l.write(ctx, policy); err != nil {
		return err
	}
	err := l.probeConditions(ctx, policy)
	if err == nil && l.conditions == noConditions {
		l.bucket.Warn("this store has no conditional writes, so two runs that start at the same moment may both write")
	}
	// If the probe took long, the first renewal is due already.
	if err == nil && time.Now().After(l.due) {
		s3client.Sleep(ctx, min(l.renewInterval(), s3client.KeyWriteInterval))
		err = l.write(ctx, policy)
	}
	l.keepAlive()
	if err == nil {
		err = l.evictAbandoned(ctx, rivals)
	}
	if err != nil {
		_ = l.Release() // it reports through a warning
	}
	return err
}

// evictAbandoned makes sure that no rival has come, and removes the leases of the dead ones.
func (l *Lease) evictAbandoned(ctx context.Context, rivals func(string) bool) error {
	current, err := list(ctx, l.bucket, rivals)
	if err != nil {
		return err
	}
	delete(current, l.key)
	for key, etag := range current {
		if l.abandoned[key] != etag {
			return errTaken
		}
	}
	for key, etag := range current {
		if err := remove(ctx, l.bucket, s3client.Policy{}, s3client.Item{Key: key, ETag: etag}); err != nil {
			return err
		}
	}
	return nil
}
