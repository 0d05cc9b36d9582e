package s3

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

const (
	// Runs that start together may all step back, and then try again.
	lockRounds = 5
	maxPoll    = time.Second
)

// leases maps the keys of leases to their ETags.
type leases map[string]string

// Lock implements [sinks.Sink] with a lease. It returns [sinks.ErrLocked] when it
// sees a rival renew, and waits out the lease of one that does not.
func (s *Sink) Lock(ctx context.Context, name string, conflicts func(other string) bool) (sinks.Lock, error) {
	rivals := func(other string) bool { return other == name || conflicts(other) }
	for range lockRounds {
		dead, err := s.waitOut(ctx, rivals)
		if err != nil {
			return nil, err
		}
		l := newLease(s, name, dead)
		switch err := l.take(ctx, rivals); {
		case err == nil:
			s.lease.Store(l)
			return l, nil
		case !errors.Is(err, errTaken):
			return nil, err
		}
		s3client.Sleep(ctx, rand.N(min(l.beat(), maxPoll)))
	}
	return nil, sinks.ErrLocked
}

func (s *Sink) listLeases(ctx context.Context, chosen func(lock string) bool) (leases, error) {
	items, err := s.listState(ctx, leaseSuffix, chosen)
	found := leases{}
	for _, item := range items {
		found[item.Key] = item.ETag
	}
	return found, err
}

// waitOut returns the rivals' leases once none has changed for its whole period.
// It writes nothing.
func (s *Sink) waitOut(ctx context.Context, rivals func(string) bool) (leases, error) {
	first, err := s.listLeases(ctx, rivals)
	if err != nil || len(first) == 0 {
		return first, err
	}
	seen := time.Now()
	period, err := s.longestPeriod(ctx, first)
	if err != nil {
		return nil, err
	}
	s.warn("another run has a lease on the destination; waiting up to %v to see whether it is alive", period)
	for {
		s3client.Sleep(ctx, min(period/(2*beatsPerPeriod), maxPoll))
		waited := time.Since(seen)
		current, err := s.listLeases(ctx, rivals)
		if err != nil {
			return nil, err
		}
		for key, etag := range current {
			if first[key] != etag {
				return nil, fmt.Errorf("%w (it is renewing %s)", sinks.ErrLocked, stateFolder+path.Base(key))
			}
		}
		if len(current) == 0 || waited >= period {
			return current, nil
		}
	}
}

// longestPeriod asks the leases, since their holders' settings may differ from ours.
func (s *Sink) longestPeriod(ctx context.Context, found leases) (longest time.Duration, err error) {
	for key := range found {
		stored, _, err := readState[leaseRecord](ctx, s, s3client.Policy{}, key)
		if ignoreMissing(err) != nil {
			return 0, err
		}
		period := s.options.Lease
		if stored.PeriodMs > 0 {
			period = time.Duration(min(stored.PeriodMs, maxLease.Milliseconds())) * time.Millisecond
		}
		longest = max(longest, period)
	}
	return longest, nil
}

// take writes the lease, and only then looks for rivals. Of two runs that do so
// under different names, at least one sees the other, and steps back with errTaken.
func (l *lease) take(ctx context.Context, rivals func(string) bool) error {
	policy := s3client.Policy{Patience: l.beat() * 2, InFlight: context.WithoutCancel(ctx)}
	if err := l.write(ctx, policy); err != nil {
		return err
	}
	err := l.probe(ctx, policy)
	if err == nil && l.dialect == noConditions {
		l.sink.warn("this store has no conditional writes, so two runs that start at the same moment may both write")
	}
	// A slow probe is made up for here.
	if err == nil && time.Now().After(l.due) {
		s3client.Sleep(ctx, min(l.beat(), s3client.KeyWriteInterval))
		err = l.write(ctx, policy)
	}
	l.keep()
	if err == nil {
		err = l.displace(ctx, rivals)
	}
	if err != nil {
		_ = l.Release() // it reports through a warning
	}
	return err
}

// displace makes sure that no rival has come, and clears what the dead ones left.
func (l *lease) displace(ctx context.Context, rivals func(string) bool) error {
	current, err := l.sink.listLeases(ctx, rivals)
	if err != nil {
		return err
	}
	delete(current, l.key)
	for key, etag := range current {
		if l.dead[key] != etag {
			return errTaken
		}
	}
	for key, etag := range current {
		if err := l.sink.removeLease(ctx, s3client.Policy{}, s3client.Item{Key: key, ETag: etag}); err != nil {
			return err
		}
	}
	return l.sink.clearDeadUploads(ctx, rivals)
}
