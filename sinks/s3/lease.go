package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

type leaseRecord struct {
	Holder   string `json:"holder"`
	Beat     int64  `json:"beat"` // gives each write a new ETag
	PeriodMs int64  `json:"period_ms"`
}

var (
	errTaken   = errors.New("another run has taken it")
	errTooLate = errors.New("it could not be renewed in time; on a slow or unsteady network, choose a longer lease")
)

// A lease is a lock that is held, or being taken.
type lease struct {
	sink      *Sink
	name, key string
	dead      leases // the rivals that were waited out

	// One goroutine at a time writes the lease, and uses these.
	record    leaseRecord
	etag      string
	dialect   dialect
	roundTrip time.Duration // of the last write
	due       time.Time     // of the next

	valid     context.Context // its cause says why the lease was lost
	end       context.CancelCauseFunc
	deadline  atomic.Pointer[time.Time]
	lost      chan error
	stop      context.CancelFunc
	renewing  sync.WaitGroup
	releasing sync.Once
}

func newLease(s *Sink, name string, dead leases) *lease {
	l := &lease{
		sink: s, name: name, key: s.prefix + stateFolder + name + leaseSuffix, dead: dead,
		record: leaseRecord{Holder: rand.Text(), PeriodMs: s.options.Lease.Milliseconds()},
		lost:   make(chan error, 1),
	}
	l.etag = dead[l.key]
	l.valid, l.end = context.WithCancelCause(context.Background())
	return l
}

// keep renews the lease until it is released or lost.
func (l *lease) keep() {
	var running context.Context
	running, l.stop = context.WithCancel(l.valid)
	l.renewing.Go(func() {
		for s3client.Sleep(running, time.Until(l.due)); running.Err() == nil; s3client.Sleep(running, time.Until(l.due)) {
			if err := l.renew(running); err != nil && running.Err() == nil {
				l.lose(err)
			}
		}
	})
}

// renew goes on trying while the lease is valid, whatever the number of retries.
func (l *lease) renew(ctx context.Context) error {
	ctx, cancel := context.WithDeadline(ctx, *l.deadline.Load())
	defer cancel()
	for ctx.Err() == nil && !l.expired() {
		if err := l.write(ctx, l.urgently()); err == nil || errors.Is(err, errTaken) {
			return err
		}
		s3client.Sleep(ctx, l.beat()/10)
	}
	return errTooLate
}

// expired reads the clock, for a process that was paused may get here before its
// timers fire. The wall clock counts too, as only it runs while a machine sleeps.
func (l *lease) expired() bool {
	if now, deadline := time.Now(), *l.deadline.Load(); now.After(deadline) || now.Round(0).After(deadline.Round(0)) {
		l.lose(errTooLate)
	}
	return l.valid.Err() != nil
}

func (l *lease) lose(why error) {
	cause := fmt.Errorf("%w: the lease on it was lost: %w", sinks.ErrUnavailable, why)
	if l.end(cause); context.Cause(l.valid) == cause { //nolint:errorlint // only the first cause is delivered
		l.lost <- cause
	}
}

func (l *lease) Lost() <-chan error { return l.lost }

// Release leaves a lost lease alone, as it may be another run's by now. The sink
// then stays barred from writing until it takes a new one.
func (l *lease) Release() (err error) {
	l.releasing.Do(func() {
		l.stop()
		l.renewing.Wait()
		if !l.expired() {
			l.sink.lease.CompareAndSwap(l, nil)
			err = l.remove()
		}
	})
	return err
}

func (l *lease) remove() error {
	// After one period the lease is dead, removed or not.
	ctx, cancel := context.WithTimeout(context.Background(), l.period())
	defer cancel()
	for {
		// The last renewal may have been cut off, and still have been stored.
		policy := l.urgently()
		stored, item, err := readState[leaseRecord](ctx, l.sink, policy, l.key)
		if err == nil && stored.Holder == l.record.Holder {
			if err = l.sink.removeLease(ctx, policy, item); errors.Is(err, errTaken) {
				continue
			}
		}
		if ignoreMissing(err) != nil {
			l.sink.warn("the lease was not removed, so the next run will wait for it to end: %v", err)
		}
		return nil
	}
}
