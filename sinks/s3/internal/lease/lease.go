// Package lease is a lock in a bucket: a small object that its holder rewrites every
// few seconds, and that others take over once it has stopped changing.
package lease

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
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A record is what a lease's object holds.
type record struct {
	Holder   string `json:"holder"`
	Beat     int64  `json:"beat"` // gives each write a new ETag
	PeriodMs int64  `json:"period_ms"`
}

var (
	errTaken   = errors.New("another run has taken it")
	errTooLate = errors.New("it could not be renewed in time; on a slow or unsteady network, choose a longer lease")
)

// A Lease is a [sinks.Lock] and a [bucket.Fence].
type Lease struct {
	bucket    *bucket.Bucket
	name, key string
	abandoned versions // the rivals' leases that did not change for a whole period

	// One goroutine at a time writes the lease, and uses these.
	record     record
	etag       string
	conditions conditionStyle
	roundTrip  time.Duration // of the last write
	due        time.Time     // of the next

	valid     context.Context // its cause says why the lease was lost
	end       context.CancelCauseFunc
	deadline  atomic.Pointer[time.Time]
	lost      chan error
	stop      context.CancelFunc
	renewing  sync.WaitGroup
	releasing sync.Once
}

func newLease(b *bucket.Bucket, name string, period time.Duration, abandoned versions) *Lease {
	l := &Lease{
		bucket: b, name: name, key: b.StateKey(name + bucket.LeaseSuffix), abandoned: abandoned,
		record: record{Holder: rand.Text(), PeriodMs: period.Milliseconds()},
		lost:   make(chan error, 1),
	}
	l.etag = abandoned[l.key]
	l.valid, l.end = context.WithCancelCause(context.Background())
	return l
}

// keepAlive renews the lease until it is released or lost.
func (l *Lease) keepAlive() {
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
func (l *Lease) renew(ctx context.Context) error {
	ctx, cancel := context.WithDeadline(ctx, *l.deadline.Load())
	defer cancel()
	for ctx.Err() == nil && !l.Expired() {
		if err := l.write(ctx, l.renewalPolicy()); err == nil || errors.Is(err, errTaken) {
			return err
		}
		s3client.Sleep(ctx, l.renewInterval()/10)
	}
	return errTooLate
}

// Expired reads the clock, because a process that was paused may get here before its
// timers fire. The wall clock counts too, as only it runs while a machine sleeps.
func (l *Lease) Expired() bool {
	if now, deadline := time.Now(), *l.deadline.Load(); now.After(deadline) || now.Round(0).After(deadline.Round(0)) {
		l.lose(errTooLate)
	}
	return l.valid.Err() != nil
}

func (l *Lease) lose(why error) {
	cause := fmt.Errorf("%w: the lease on it was lost: %w", sinks.ErrUnavailable, why)
	if l.end(cause); context.Cause(l.valid) == cause { //nolint:errorlint // only the first cause is delivered
		l.lost <- cause
	}
}

// Name implements [bucket.Fence].
func (l *Lease) Name() string { return l.name }

// Valid implements [bucket.Fence].
func (l *Lease) Valid() context.Context { return l.valid }

// Lost implements [sinks.Lock].
func (l *Lease) Lost() <-chan error { return l.lost }

// Release leaves a lost lease alone, as it may be another run's by now. The sink
// then stays barred from writing until it takes a new one.
func (l *Lease) Release() (err error) {
	l.releasing.Do(func() {
		l.stop()
		l.renewing.Wait()
		if !l.Expired() {
			if l.bucket.Fence() == l {
				l.bucket.SetFence(nil)
			}
			err = l.remove()
		}
	})
	return err
}

func (l *Lease) remove() error {
	// After one period the lease is dead, removed or not.
	ctx, cancel := context.WithTimeout(context.Background(), l.period())
	defer cancel()
	for {
		// The last renewal may have been cut off, and still have been stored.
		policy := l.renewalPolicy()
		stored, item, err := bucket.ReadRecord[record](ctx, l.bucket, policy, l.key)
		if err == nil && stored.Holder == l.record.Holder {
			if err = remove(ctx, l.bucket, policy, item); errors.Is(err, errTaken) {
				continue
			}
		}
		if bucket.IgnoreMissing(err) != nil {
			l.bucket.Warn("the lease was not removed, so the next run will wait for it to end: %v", err)
		}
		return nil
	}
}
