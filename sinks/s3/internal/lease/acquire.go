package lease

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// Runs that start together may all step back, and then try again.
const lockRounds = 5

// A run that waits for a lease sends about one request in this time.
const pollInterval = time.Second

// versions maps the keys of leases to their ETags.
type versions map[string]string

// Options describe a lease.
type Options struct {
	Name string
	// Period is how long it outlives its holder.
	Period time.Duration
	// Rivals chooses the leases that may not be held at the same time, this one included.
	Rivals func(name string) bool
	// Unconditional says that the store is known to have no conditional writes.
	Unconditional bool
}

// Acquire returns [sinks.ErrLocked] when it sees a rival renew, and waits out the lease of
// one that does not. It also returns the state folder as it was once no rival could write.
func Acquire(ctx context.Context, b *bucket.Bucket, options Options) (_ *Lease, state []s3client.Item, _ error) {
	for range lockRounds {
		abandoned, err := awaitExpiry(ctx, b, options.Rivals, options.Period)
		if err != nil {
			return nil, nil, err
		}
		l := newLease(b, options.Name, options.Period, options.Rivals, abandoned)
		switch state, err := l.take(ctx, options.Unconditional); {
		case err == nil:
			return l, state, nil
		case !errors.Is(err, errTaken):
			return nil, nil, err
		}
		s3client.Sleep(ctx, rand.N(min(l.renewInterval(), pollInterval)))
	}
	return nil, nil, sinks.ErrLocked
}

func list(ctx context.Context, b *bucket.Bucket, chosen func(name string) bool) (versions, error) {
	state, err := b.ListState(ctx)
	return leasesIn(b, state, chosen), err
}

func leasesIn(b *bucket.Bucket, state []s3client.Item, chosen func(name string) bool) versions {
	found := versions{}
	for _, item := range b.RecordsOf(state, bucket.LeaseSuffix, chosen) {
		found[item.Key] = item.ETag
	}
	return found
}

// awaitExpiry returns the rivals' leases once none has changed for its whole period.
// It writes nothing.
func awaitExpiry(ctx context.Context, b *bucket.Bucket, rivals func(string) bool, ownPeriod time.Duration) (versions, error) {
	state, err := b.ListState(ctx)
	first := leasesIn(b, state, rivals)
	if err != nil || len(first) == 0 {
		return first, err
	}
	seen, pages := time.Now(), 1+len(state)/1000
	period, err := longestPeriod(ctx, b, first, ownPeriod)
	if err != nil {
		return nil, err
	}
	b.Warn("another run has a lease on the destination; waiting up to %v to see whether it is alive", period)
	for {
		s3client.Sleep(ctx, min(period/(2*renewalsPerPeriod), time.Duration(pages)*pollInterval))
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
func longestPeriod(ctx context.Context, b *bucket.Bucket, found versions, ownPeriod time.Duration) (time.Duration, error) {
	periods := make([]time.Duration, len(found))
	reads, ctx := errgroup.WithContext(ctx)
	reads.SetLimit(b.Client.Connections())
	for i, key := range slices.Collect(maps.Keys(found)) {
		reads.Go(func() error {
			stored, _, err := bucket.ReadRecord[record](ctx, b, s3client.Policy{}, key)
			periods[i] = ownPeriod
			if stored.PeriodMs > 0 {
				periods[i] = time.Duration(min(stored.PeriodMs, MaxPeriod.Milliseconds())) * time.Millisecond
			}
			return bucket.IgnoreMissing(err)
		})
	}
	err := reads.Wait()
	return slices.Max(periods), err
}

// take writes the lease, and only then looks for rivals. Of two runs that do so
// under different names, at least one sees the other, and steps back with errTaken.
func (l *Lease) take(ctx context.Context, unconditional bool) (state []s3client.Item, _ error) {
	if unconditional {
		l.conditions = noConditions
	}
	policy := s3client.Policy{Patience: l.renewInterval() * 2, InFlight: context.WithoutCancel(ctx)}
	if err := l.write(ctx, policy); err != nil {
		return nil, err
	}
	err := l.probeConditions(ctx, policy)
	if err == nil && l.conditions == noConditions && !unconditional {
		l.bucket.Warn("this store has no conditional writes, so two runs that start at the same moment may both write; if you know that, give --no-conditional-writes")
	}
	l.keepAlive()
	if err == nil {
		_, err = l.Await(ctx) // a slow store may have used up the first term
	}
	if err == nil {
		state, err = l.evictAbandoned(ctx)
	}
	if err == nil {
		_, err = l.Await(ctx)
	}
	if err != nil {
		_ = l.Release() // it reports through a warning
	}
	return state, err
}

// evictAbandoned makes sure that no rival has come, and removes the leases of the dead ones.
func (l *Lease) evictAbandoned(ctx context.Context) (state []s3client.Item, err error) {
	if state, err = l.bucket.ListState(ctx); err != nil {
		return nil, err
	}
	current := leasesIn(l.bucket, state, l.rivals)
	delete(current, l.key)
	delete(current, l.witness)
	for key, etag := range current {
		if l.abandoned[key] != etag {
			return nil, errTaken
		}
	}
	for key, etag := range current {
		if err := remove(ctx, l.bucket, s3client.Policy{}, s3client.Item{Key: key, ETag: etag}); err != nil {
			return nil, err
		}
	}
	return state, nil
}
